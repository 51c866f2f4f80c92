# The compiler runs on the builder's platform and cross-compiles, so an image
# for another one needs no emulator.
FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETOS TARGETARCH VERSION
RUN CGO_ENABLED=0 GOOS=$TARGETOS GOARCH=$TARGETARCH \
    go build -trimpath -ldflags "-s -w -X main.version=$VERSION" -o /out/ebb ./cmd/ebb
# This makes an empty folder, which the image has no shell to do.
WORKDIR /out/state

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/ca-certificates.crt
COPY --from=build /out/ebb /usr/local/bin/ebb
# The place for spill-dir. A new volume that is mounted here takes its owner.
COPY --from=build --chown=65532:65532 /out/state /var/lib/ebb
# A container's loopback is out of reach. Variables beat a config file: set
# these to nothing if the file is to decide.
ENV PATH=/usr/local/bin EBB_LISTEN=0.0.0.0:6380 EBB_ADMIN=0.0.0.0:9380
USER 65532:65532
EXPOSE 6380 9380
HEALTHCHECK --interval=10s --timeout=6s --start-period=5s CMD ["ebb", "health"]
ENTRYPOINT ["ebb"]
CMD ["serve"]
