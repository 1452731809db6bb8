version: "2"
run:
  build-tags: [hadoop, hbase, release]
linters:
  default: standard
  enable: [errorlint, gocritic, misspell, nilerr, unconvert, unparam, wastedassign]
  exclusions:
    presets: [std-error-handling]
formatters:
  enable: [gofmt]
