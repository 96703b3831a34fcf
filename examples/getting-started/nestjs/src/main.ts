import { NestFactory } from '@nestjs/core'
import { AppModule } from './app.module.js'
import { PetsService } from './pets.service.js'

async function main() {
  const app = await NestFactory.createApplicationContext(AppModule, { logger: ['error'] })
  const pets = app.get(PetsService)
  await pets.adopt('Ada', 'Rex')
  await pets.adopt('Bob', 'Rex').catch((error) => console.log(error.name))
  console.log(JSON.stringify(await pets.listPets()))
  console.log(JSON.stringify(await pets.listPeople()))
  await app.close()
}

void main()
