package parse

import (
	"strings"

	"rpkdb/internal/sqltext"
)

// QuoteName writes a name as SQL, in quotes if it needs them.
func QuoteName(name string) string { return sqltext.QuoteName(name) }

// QuoteLiteral writes a text as SQL.
func QuoteLiteral(text string) string { return "'" + strings.ReplaceAll(text, "'", "''") + "'" }
