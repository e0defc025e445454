kind: saga
timeout: 10m
on_refused_confirm: abort
retry: {attempts: 10, interval: 2s}
steps:
  - name: café
    data: {Show: "${input.show}", row: 3, country: no, zip: 010, card: 12345678901234567890}
    do: http://127.0.0.1:9000/seats
    undo: {method: DELETE, url: "http://127.0.0.1:9000/seats/${steps.café.result.id}"}
  - name: card
    after: []
    data: ${input.guest.card}
    do: http://127.0.0.1:9001/hold
    confirm: http://127.0.0.1:9001/capture
    cancel: http://127.0.0.1:9001/release
  - name: mail
    after: [café, card]
    go: send-mail
    undo: none
    idempotent: false
