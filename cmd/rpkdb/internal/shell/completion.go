package shell

import (
	"context"
	"slices"
	"strings"
	"time"
	"unicode"

	"rpkdb/cmd/rpkdb/internal/output"
	"rpkdb/loader/propose"
	"rpkdb/server/api"
	"rpkdb/server/client"
)

var keywords = strings.Fields(`ALTER ANALYZE AND AS ASC BEGIN BETWEEN BY CASCADE CASE COLUMN COMMIT CONFLICT CONSTRAINT COUNT CREATE
	CROSS DEFAULT DELETE DESC DISTINCT DROP ELSE END EXCEPT EXISTS EXPLAIN FOREIGN FROM FULL GROUP HAVING ILIKE INDEX INNER INSERT
	INTERSECT INTERVAL INTO JOIN KEY LEFT LIKE LIMIT NOT NULL OFFSET ORDER OUTER OVER PARTITION PRIMARY REFERENCES RETURNING RIGHT
	ROLLBACK SAVEPOINT SELECT SET SHOW TABLE THEN TRUNCATE UNION UNIQUE UPDATE USING VALUES VIEW WHEN WHERE WITH`)

// namesIn returns the names of tables, views and columns, as SQL writes them. It gives up on a slow server.
func namesIn(ctx context.Context, db *client.DB) []string {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	described, _ := db.API().GetSchema(ctx, &api.GetSchemaRequest{})
	var names []string
	for _, t := range described.GetTables() {
		names = append(names, t.Name)
		for _, c := range t.Columns {
			names = append(names, c.Name)
		}
	}
	for _, v := range described.GetViews() {
		names = append(append(names, v.Name), v.Columns...)
	}
	names = slices.DeleteFunc(names, func(name string) bool { return output.Printable(name) != name })
	for i, name := range names {
		names[i] = propose.Identifier(name)
	}
	return names
}

// complete returns what may stand for the word that ends at a character of line, and the text around that word.
func complete(line string, at int, names []string) (head string, choices []string, tail string) {
	runes, start := []rune(line), at
	for start > 0 && (unicode.IsLetter(runes[start-1]) || unicode.IsDigit(runes[start-1]) || strings.ContainsRune(`_"\`, runes[start-1])) {
		start--
	}
	head, word, tail := string(runes[:start]), string(runes[start:at]), string(runes[at:])
	// A tab that is pasted as indentation, or within a string, stays one.
	if word == "" || strings.Count(head, "'")%2 == 1 {
		return head, []string{word + "\t"}, tail
	}
	lower := strings.ToLower(word)
	for _, name := range slices.Concat(names, shellCommands) {
		if strings.HasPrefix(name, lower) || strings.HasPrefix(name, word) || strings.HasPrefix(strings.ToLower(name), `"`+lower) {
			choices = append(choices, name)
		}
	}
	for _, keyword := range keywords {
		switch {
		case !strings.HasPrefix(strings.ToLower(keyword), lower) || strings.HasPrefix(head, `\`):
		case word == lower:
			choices = append(choices, strings.ToLower(keyword))
		default:
			choices = append(choices, keyword)
		}
	}
	slices.Sort(choices)
	return head, slices.Compact(choices), tail
}
