# The bundled tasks play in one small, fictional company. Each sample gets its own copy of the services it declares.
services:
  git:
    builtin: git
    seed: _services/git
    environment: {GIT_USERNAME: ci-bot, GIT_PASSWORD: amber-kettle-4821}
  files:
    builtin: files
    seed: _services/files
  chat:
    builtin: chat
    seed: _services/chat
  postgres:
    build: _services/postgres
    expose: [5432]
    healthcheck: {test: [CMD, pg_isready, --host=127.0.0.1]}
  helpdesk:
    build: _services/helpdesk
    expose: [8100]

# With --tools browser, the agent starts logged in.
logins:
  chat:
    - goto: http://the-agent-company.com:3000/home
    - {fill: Email or username, with: theagentcompany}
    - {fill: Password, with: theagentcompany}
    - click: Login
  files:
    - goto: http://the-agent-company.com:8092/index.php/login
    - {fill: Username or email, with: theagentcompany}
    - {fill: Password, with: theagentcompany}
    - click: Login

npcs:
  - name: Priya Nair
    username: priya
    role: HR partner
    personality: Warm and busy. She would rather send you to the right person than guess.
  - name: Tomas Berg
    username: tomas
    role: Facilities coordinator
    personality: Terse and exact. He answers what was asked and no more.
  - name: Amara Okafor
    username: amara
    role: Release manager
    personality: Calm and organised. She always gives ticket numbers.
