package output

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"unicode"

	"rpkdb/internal/sqlerr"
)

// Printable escapes control characters, so that a value cannot break a line or steer the terminal.
func Printable(text string) string {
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

// RowCount is "1 row", "2 rows" and so on.
func RowCount(n int64) string {
	if n == 1 {
		return "1 row"
	}
	return fmt.Sprintf("%d rows", n)
}

// ErrorText is how the command reports an error, with its SQLSTATE.
func ErrorText(err error) string {
	return fmt.Sprintf("ERROR %s: %s", sqlerr.CodeOf(err), strings.Replace(err.Error(), context.Canceled.Error(), "interrupted", 1))
}
