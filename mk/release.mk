.PHONY: dist install-completions offered

install: install-completions

install-completions: build
	scripts/completions bin/rpkdb "$(DESTDIR)$(PREFIX)"

dist: build
	scripts/dist bin/rpkdb dist

# Adds what is newly offered to the record that CI holds later versions to.
offered:
	cd compare && go test -tags release ./release -run Offered -add
