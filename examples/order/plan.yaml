# The order saga, against plain HTTP services. From the root of the checkout:
#
#   go run ./worker
#   go run ./examples/order -serve 127.0.0.1:9000
#   go run ./starter run examples/order/plan.yaml \
#     --input '{"id": "order-1", "quantity": 2, "card": "visa", "address": "1 Main St"}'
#   curl 127.0.0.1:9000/books
#
# With another id, try the card "expired" or the address "the moon".
timeout: 1m
steps:
  - name: reserve
    data: "${input}"
    do: http://127.0.0.1:9000/reservations
    undo: {method: DELETE, url: "http://127.0.0.1:9000/reservations"}
  - name: charge
    data: {order: "${input.id}", card: "${input.card}", cents: "${steps.reserve.result.cents}"}
    do: http://127.0.0.1:9000/charges
    undo: http://127.0.0.1:9000/refunds
  - name: ship
    data: "${input}"
    do: http://127.0.0.1:9000/parcels
    undo: {method: DELETE, url: "http://127.0.0.1:9000/parcels"}
