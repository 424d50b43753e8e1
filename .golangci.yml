version: "2"
run:
  timeout: 8m
linters:
  default: standard
  enable:
    - errorlint
    - misspell
    - nilerr
    - revive
    - unconvert
  settings:
    misspell:
      ignore-rules: [mosquitto]
    revive:
      rules:
        - name: exported
        - name: package-comments
        - name: error-return
        - name: indent-error-flow
        - name: context-as-argument
  exclusions:
    presets: [std-error-handling]
formatters:
  enable: [gofmt]
