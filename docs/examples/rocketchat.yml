# A suite.yml with a real Rocket.Chat in place of the built-in chat.
limits: {service_timeout: 300}
services:
  mongodb:
    image: mongo:6.0
    command: [mongod, --replSet, rs0, --bind_ip, 127.0.0.1]
    healthcheck:
      test:
        - CMD
        - mongosh
        - --eval
        - |
          try { rs.status() } catch { rs.initiate({_id: "rs0", members: [{_id: 0, host: "127.0.0.1:27017"}]}) }
          quit(db.hello().isWritablePrimary ? 0 : 1)
  rocketchat:
    image: registry.rocket.chat/rocketchat/rocket.chat:6.13.0
    depends_on: [mongodb]
    expose: [3000]
    environment:
      PORT: 3000
      ROOT_URL: http://the-agent-company.com:3000
      MONGO_URL: mongodb://127.0.0.1:27017/rocketchat?replicaSet=rs0
      MONGO_OPLOG_URL: mongodb://127.0.0.1:27017/local?replicaSet=rs0
      ADMIN_USERNAME: theagentcompany
      ADMIN_PASS: theagentcompany
      ADMIN_EMAIL: admin@company.example
      OVERWRITE_SETTING_Show_Setup_Wizard: completed
      OVERWRITE_SETTING_Accounts_TwoFactorAuthentication_Enabled: "false"
npcs:
  - {name: Mira Holt, role: Accountant, username: mira, password: ledger-7731}
