package sqlgen

import (
	"regexp"
	"slices"
	"strings"
)

var (
	tokenPattern  = regexp.MustCompile(`'(?:[^']|'')*'|\s+|[\w.]+|::|.`)
	columnPattern = regexp.MustCompile(`^[a-z]\w*\.[a-z]\w*$`)
	// A part that starts with one of these may be left out.
	partStarts = strings.Fields(`, AND OR WHERE HAVING FILTER GROUP ORDER DISTINCT LEFT RIGHT FULL CROSS JOIN UNION INTERSECT
		EXCEPT ALL WITH PARTITION ROWS RANGE GROUPS EXCLUDE LATERAL WHEN ELSE END FROM SELECT :: AS % MATERIALIZED LIMIT OFFSET`)
	// cutPattern finds the clauses whose rows depend on an order.
	cutPattern = regexp.MustCompile(`ORDER BY[^()]*(LIMIT|OFFSET|FETCH)`)
)

// Shrink makes a statement as short as it can in so many tries, while it still fails.
func Shrink(sql string, tries int, fails func(sql string) bool) string {
	tokens := tokenPattern.FindAllString(sql, -1)
	for isShorter := true; isShorter; {
		isShorter = false
		for at := 0; at < len(tokens); at++ {
			for _, candidate := range simplifications(tokens, at) {
				text := strings.Join(candidate, "")
				if len(text) >= len(sql) || !keepsOrders(sql, text) {
					continue
				}
				if tries--; tries < 0 {
					return sql
				}
				if fails(text) {
					sql, tokens, isShorter = text, candidate, true
					at--
					break
				}
			}
		}
	}
	return sql
}

// keepsOrders tells whether each LIMIT that is left has the order that it had.
func keepsOrders(before, after string) bool {
	cuts := cutPattern.FindAllString(after, -1)
	return len(cuts) >= strings.Count(after, "LIMIT") && !slices.ContainsFunc(cuts, func(cut string) bool { return !strings.Contains(before, cut) })
}

// next returns the index after a token, or after the brackets that it opens.
func next(tokens []string, at int) int {
	for depth := 0; at < len(tokens); at++ {
		switch tokens[at] {
		case "(":
			depth++
		case ")":
			depth--
		}
		if depth <= 0 {
			break
		}
	}
	return at + 1
}

// simplifications lists what may become of the brackets or the part that starts at a token.
func simplifications(tokens []string, at int) (candidates [][]string) {
	replace := func(from, to int, with ...string) {
		candidates = append(candidates, slices.Concat(tokens[:from], with, tokens[to:]))
	}
	if tokens[at] == "(" {
		end := min(next(tokens, at), len(tokens))
		inside := tokens[at+1 : max(at+1, end-1)]
		if slices.Contains(inside, "SELECT") {
			replace(0, len(tokens), inside...)
		}
		for _, constant := range []string{"true", "1", "NULL"} {
			replace(at, end, "(", constant, ")")
		}
		if c := slices.IndexFunc(inside, columnPattern.MatchString); c >= 0 {
			replace(at, end, "(", inside[c], ")")
		}
		for i := at + 1; i < end-1; i = next(tokens, i) {
			if tokens[i] == "(" {
				replace(at, end, tokens[i:next(tokens, i)]...)
			}
		}
		return candidates
	}
	if !slices.Contains(partStarts, tokens[at]) {
		return nil
	}
	for end, parts := at+1, 0; parts < 4; end = next(tokens, end) {
		isLast := end >= len(tokens) || tokens[end] == ")"
		if !isLast && !slices.Contains(partStarts, tokens[end]) {
			continue
		}
		if replace(at, min(end, len(tokens)), " "); isLast {
			break
		}
		if parts++; tokens[end] == "," || tokens[end] == "AND" || tokens[end] == "JOIN" {
			replace(at+1, end+1, " ")
		}
	}
	slices.Reverse(candidates)
	return candidates
}
