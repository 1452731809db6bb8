// Package sqltext writes names and texts as SQL. It imports nothing of rpkdb's.
package sqltext

import (
	"regexp"
	"slices"
	"strings"
)

var plainName = regexp.MustCompile(`^[a-z_][a-z0-9_]*$`)

// reservedWords are the keywords that are not a name everywhere, in order.
var reservedWords = strings.Fields(`all analyse analyze and any array as asc asymmetric authorization between bigint binary bit boolean both
	case cast char character check coalesce collate collation column concurrently constraint create cross current_catalog current_date
	current_role current_schema current_time current_timestamp current_user dec decimal default deferrable desc distinct do else end
	except exists extract false fetch float for foreign freeze from full grant greatest group grouping having ilike in initially inner
	inout int integer intersect interval into is isnull join lateral leading least left like limit localtime localtimestamp national
	natural nchar none normalize not notnull null nullif numeric offset on only or order out outer overlaps overlay placing position
	precision primary real references returning right row select session_user setof similar smallint some substring symmetric
	system_user table tablesample then time timestamp to trailing treat trim true union unique user using values varchar variadic
	verbose when where window with`)

// QuoteName writes a name as SQL, in quotes if it needs them.
func QuoteName(name string) string {
	if _, isReserved := slices.BinarySearch(reservedWords, name); !isReserved && plainName.MatchString(name) {
		return name
	}
	return `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
}

// QuoteLiteral writes a text as quote_literal does, so that a backslash means the same under every setting.
func QuoteLiteral(text string) string {
	quoted := "'" + strings.ReplaceAll(text, "'", "''") + "'"
	if strings.Contains(text, `\`) {
		return "E" + strings.ReplaceAll(quoted, `\`, `\\`)
	}
	return quoted
}
