// Stores one value with a driver, and gives what the server then has.
import Redis from 'ioredis'
import { DataTypes, Sequelize } from 'sequelize'

export async function throughIoredis({ host, port }, value) {
  const redis = new Redis({ host, port })
  try {
    await redis.set('message', value)
    return await redis.getBuffer('message')
  } finally {
    redis.disconnect()
  }
}

export async function throughSequelize({ user: username, ...address }, value) {
  const sequelize = new Sequelize({ ...address, username, logging: false })
  try {
    const Message = await sequelize.define('Message', { body: DataTypes.BLOB }).sync()
    const { id } = await Message.create({ body: value })
    return (await Message.findByPk(id)).body
  } finally {
    await sequelize.close()
  }
}
