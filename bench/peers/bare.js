import Koa from 'koa'

const answer = JSON.stringify({ body: 'x'.repeat(490) })

new Koa()
  .use((ctx) => {
    ctx.type = 'json'
    ctx.body = answer
  })
  .listen(Number(process.env.PORT), '127.0.0.1')
