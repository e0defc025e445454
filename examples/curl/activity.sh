#!/bin/sh
# Two business activities in curl alone: one closes, and one is undone.
#
#   go run ./worker &
#   python3 examples/python/seats.py &
#   sh examples/curl/activity.sh
#
# Every request is safe to repeat, so curl may retry, and a second run with the
# same NIGHT books nothing more.
set -eu

api=${API:-http://127.0.0.1:8080}/v1/transactions
theatre=${THEATRE:-http://127.0.0.1:9000}
night=${NIGHT:-night-$$}

post() {
	printf '\nPOST %s\n' "$api$1"
	curl --silent --show-error --fail-with-body --retry 5 \
		${ENTENTE_API_TOKEN:+--oauth2-bearer "$ENTENTE_API_TOKEN"} \
		--header 'Content-Type: application/json' --data "${2-}" "$api$1"
}

stock() {
	printf '\nstock: %s\n' "$(curl --silent --show-error --fail "$theatre/stock")"
}

stock

# Begin, enlist, close. The theatre is told to complete, and then to close.
post '' '{"id": "'"$night"'", "kind": "ba", "timeout": "5m"}'
post "/$night/participants" '{"name": "stalls", "url": "'"$theatre"'/seats", "data": {"seats": 2}}'
post "/$night/participants" '{"name": "circle", "url": "'"$theatre"'/seats", "data": {"seats": 1}}'
post "/$night/close?wait=true"
stock

# The coach party doesn't fit, so the stalls are given back. The answer is 200
# all the same: its outcome is "aborted", and its reason says why.
post '' '{"id": "'"$night"'-big", "kind": "ba", "timeout": "5m"}'
post "/$night-big/participants" '{"name": "stalls", "url": "'"$theatre"'/seats", "data": {"seats": 2}}'
post "/$night-big/participants" '{"name": "coach", "url": "'"$theatre"'/seats", "data": {"seats": 5000}}'
post "/$night-big/close?wait=true"
stock
