# From the repository's root: docker build -f docker/Dockerfile -t entente .
FROM golang:1.26.8-alpine AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -ldflags='-s -w' -o /out/ ./worker ./starter

# Alpine brings CA certificates, and wget for health checks.
FROM alpine:3.23.3
RUN adduser -D -H -u 10001 entente && install -d -o entente -g entente /data
COPY --from=build /out/ /usr/local/bin/
# By number, so that Kubernetes can tell that it is not root.
USER 10001:10001
# Without --address the worker embeds Temporal, and keeps its files here.
WORKDIR /data
EXPOSE 8080
ENTRYPOINT ["worker"]
