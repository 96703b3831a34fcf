import { Inject, Injectable } from '@nestjs/common'
import { Sequelize } from 'sequelize-typescript'
import { DB, type Db } from './db.js'
import { adopt, listPeople, listPets } from './queries.js'

@Injectable()
export class PetsService {
  constructor(
    private readonly sequelize: Sequelize,
    @Inject(DB) private readonly db: Db,
  ) {}

  adopt = (firstName: string, name: string) => adopt(this.sequelize, this.db, firstName, name)
  listPets = () => listPets(this.db)
  listPeople = () => listPeople(this.db)
}
