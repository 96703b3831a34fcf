import { expect, it } from 'vitest'
import { syntaxErrorsIn } from './peer/grammar.js'

it.each([
  'select "a" from "t" limit 1',
  'select "a" from "t" where "a" is true',
  'update "t" set "a" = @1 returning "a"',
  'insert into "t" ("a") values (@1',
  'merge into "t" using "s" on "t"."a" = "s"."a" when matched then delete',
])('the T-SQL grammar refuses %s', (text) => {
  expect(syntaxErrorsIn(text)).not.toEqual([])
})
