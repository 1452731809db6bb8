package postgres

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
	"unicode"

	"github.com/jackc/pgx/v5/pgconn"

	"rpkdb/compare/pgserver"
	"rpkdb/internal/types"
	"rpkdb/jobs/regex"
)

// TestTablesAndRules holds what rpkdb knows of characters, zones and patterns against what PostgreSQL knows.
func TestTablesAndRules(t *testing.T) {
	peer, err := pgserver.Start(t.Context(), "fsync=off", "timezone=UTC")
	if err != nil {
		t.Fatal(err)
	}
	defer peer.Close()
	conn, err := pgconn.Connect(t.Context(), peer.URL)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close(t.Context())
	ask := func(sql string) [][]*string {
		o := askPostgres(t.Context(), conn, sql)
		if o.Err != nil || len(o.Rows) == 0 {
			t.Fatalf("%.200s gave no rows: %v", sql, o.Err)
		}
		return o.Rows
	}
	checkClasses(t, ask)
	checkAbbreviations(t, ask)
	checkGroups(t, ask)
}

// checkClasses passes over the characters that only one side's version of Unicode has, or has changed.
func checkClasses(t *testing.T, ask func(string) [][]*string) {
	const changed = "\u0C04\u0F82\u0F83\u10FC\uA7F2\uA7F3\uA7F4\uAB69"
	patterns := []string{`\w`, `\W`, `\s`, `\d`, `\y`, "(?i)[à-ÿ]", "(?i)[İσk]"}
	for name := range strings.FieldsSeq("alnum alpha ascii blank cntrl digit graph lower print punct space upper word xdigit") {
		patterns = append(patterns, "[[:"+name+":]]")
	}
	for _, pattern := range patterns {
		re, err := regex.Compile(pattern, "")
		if err != nil {
			t.Fatal(err)
		}
		var differing []rune
		for _, row := range ask(`SELECT c, chr(c) ~ '` + pattern + `' FROM generate_series(1, 55295) c WHERE c < 8300 AND c NOT BETWEEN 256 AND 8191 OR chr(c) ~ '[[:print:]]'`) {
			code, _ := strconv.ParseInt(*row[0], 10, 32)
			c := rune(code)
			if isKnown := unicode.IsGraphic(c) || c < 8300; isKnown && !strings.ContainsRune(changed, c) && re.Matches(string(c)) != (*row[1] == "t") {
				differing = append(differing, c)
			}
		}
		if differing != nil {
			t.Errorf("%s differs for %U", pattern, differing)
		}
	}
}

func checkAbbreviations(t *testing.T, ask func(string) [][]*string) {
	instant := types.Type{ID: types.TimestampTZ}
	for _, row := range ask(`SELECT written, written::timestamptz FROM (SELECT to_char(day, 'YYYY-MM-DD HH24:MI ') || abbrev AS written
		FROM pg_timezone_abbrevs, generate_series(timestamp '1970-01-15 12:00', '2022-01-01', '7 months') day) texts`) {
		if v, err := types.Parse(instant, *row[0]); err != nil || types.Format(instant, v) != *row[1] {
			t.Errorf("%s is %s (%v), want %s", *row[0], types.Format(instant, v), err, *row[1])
		}
	}
}

func checkGroups(t *testing.T, ask func(string) [][]*string) {
	random := rand.New(rand.NewPCG(3, 3))
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	quantifier := func() string {
		return pick("", "", "", "*", "+", "?", "*?", "+?", "??", "{2}", "{0,2}", "{1,2}?", "{1,1}", "{0}")
	}
	var pattern func(depth int) string
	pattern = func(depth int) (p string) {
		for range 1 + random.IntN(3) {
			switch kind := random.IntN(10); {
			case kind == 0:
				p += pick("^", "$", `\y`, `\Y`, `\m`, `\M`)
			case kind == 1 && depth > 0:
				p += pick("(?=", "(?!", "(?<=", "(?<!") + pattern(depth-1) + ")"
			case kind < 6 || depth == 0:
				p += pick("a", "a", "b", "é", ".", "[ab]", `\w`, `\W`) + quantifier()
			case kind < 8:
				p += pick("(", "(", "(?:") + pattern(depth-1) + ")" + quantifier()
			default:
				p += pick("(", "(", "(?:") + pattern(depth-1) + "|" + pattern(depth-1) + ")" + quantifier()
			}
		}
		return p
	}
	for range 3000 {
		p, texts := pattern(2), make([]string, 6)
		for i := range texts {
			for range random.IntN(9) {
				texts[i] += pick("a", "a", "a", "b", "b", "é", " ")
			}
		}
		re, err := regex.Compile(p, "")
		if err != nil {
			t.Fatal(err)
		}
		for _, row := range ask(`SELECT text, regexp_replace(text, '` + p + `', '<\&,\1,\2,\3,\4>', 'g') FROM unnest(ARRAY['` + strings.Join(texts, "','") + `']) text`) {
			text, got, done := *row[0], "", 0
			for m := range re.All(text, 4) {
				group := func(n int) string { return text[max(0, m[2*n]):max(0, m[2*n+1])] }
				got, done = got+text[done:m[0]]+fmt.Sprintf("<%s,%s,%s,%s,%s>", group(0), group(1), group(2), group(3), group(4)), m[1]
			}
			if got += text[done:]; got != *row[1] {
				t.Errorf("%s in %q gives %s, want %s", p, text, got, *row[1])
			}
		}
	}
}
