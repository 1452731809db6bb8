package text

import (
	"strings"

	"rpkdb/internal/types"
)

// ByteOrderMark starts a file for a spreadsheet. Without it Excel does not take the text for UTF-8.
const ByteOrderMark = "\ufeff"

// AppendCSV adds a text as a field of RFC 4180. encoding/csv cannot tell NULL from the empty string.
// With guarded, a spreadsheet will not run the text as a formula.
func AppendCSV(line []byte, value string, guarded bool) []byte {
	special := ",\"\r\n"
	if guarded {
		// Where a semicolon is the usual separator, it would start a cell.
		special += ";\t"
		if start := strings.TrimSpace(value); start != "" && strings.ContainsAny(types.FirstChars(start, 1), "=+-@＝＋－＠") {
			value = "'" + value
		}
	}
	// To PostgreSQL's COPY, a line of \. is the end.
	if value != "" && value != `\.` && !strings.ContainsAny(value, special) {
		return append(line, value...)
	}
	return append(append(append(line, '"'), strings.ReplaceAll(value, `"`, `""`)...), '"')
}
