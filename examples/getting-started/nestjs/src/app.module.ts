import { Module } from '@nestjs/common'
import { SequelizeModule } from '@nestjs/sequelize'
import { dbProvider } from './db.js'
import { Person, Pet } from './models.js'
import { PetsService } from './pets.service.js'

@Module({
  imports: [
    SequelizeModule.forRoot({
      dialect: 'sqlite',
      storage: ':memory:',
      logging: false,
      autoLoadModels: true,
    }),
    SequelizeModule.forFeature([Person, Pet]),
  ],
  providers: [dbProvider, PetsService],
})
export class AppModule {}
