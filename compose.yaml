# SQL Server, which `npm test` cannot start by itself. To run the shared tests on it too:
#
#   docker compose up --wait
#   MSSQL_URL=mssql://sa:Bridge-test-1@127.0.0.1:11433/master npm test
#   docker compose down --volumes

services:
  mssql:
    image: mcr.microsoft.com/mssql/server:2022-latest
    # There is no ARM image.
    platform: linux/amd64
    environment:
      # Starting this service accepts Microsoft's licence for the Developer edition.
      ACCEPT_EULA: 'Y'
      MSSQL_SA_PASSWORD: Bridge-test-1
    ports:
      - '127.0.0.1:11433:1433'
    healthcheck:
      test: /opt/mssql-tools18/bin/sqlcmd -C -b -U sa -P "$$MSSQL_SA_PASSWORD" -Q 'select 1'
      interval: 2s
      retries: 60
