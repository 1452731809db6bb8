package main

import (
	"context"
	"errors"
	"io"
	"strconv"
	"strings"
	"unicode"

	"rpkdb/internal/sqlerr"
	"rpkdb/server/client"
)

// runDecoded runs text from intake.Decode. At invalid bytes it runs the whole statements before them, and marks the place.
func (s *script) runDecoded(ctx context.Context, text io.Reader) error {
	err := s.run(ctx, text)
	if sqlerr.CodeOf(err) != sqlerr.CharacterNotInRepertoire || errors.As(err, new(*client.Error)) {
		return err
	}
	if err := s.runComplete(ctx, false); err != nil {
		return err
	}
	placed := &client.Error{Code: string(sqlerr.CharacterNotInRepertoire), Message: err.Error(), Position: s.pending.Len() + 1}
	return pointAt(placed, s.pending.String(), s.line)
}

// printable escapes control characters, so that a value cannot break a line or steer the terminal.
func printable(text string) string {
	if !strings.ContainsFunc(text, unicode.IsControl) {
		return text
	}
	var out strings.Builder
	for _, r := range text {
		if unicode.IsControl(r) {
			out.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}
