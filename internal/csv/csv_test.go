package csv

import (
	standard "encoding/csv"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func scannerFor(rules Rules) *Scanner {
	d := RFC4180
	d.Rules = rules
	return NewScanner(d)
}

// scanAll shows records with | between fields, quoted fields in <>, and the error that ends them.
func scanAll(s *Scanner, text string) string {
	var records []string
	for text != "" {
		length, _, err := s.Scan(text, true)
		if err != nil {
			return strings.Join(append(records, err.Error()), " / ")
		}
		var fields []string
		for _, f := range s.Fields {
			if f.Quoted {
				f.Text = "<" + f.Text + ">"
			}
			fields = append(fields, f.Text)
		}
		records, text = append(records, strings.Join(fields, "|")), text[length:]
	}
	return strings.Join(records, " / ")
}

func TestWhereTheRulesDiffer(t *testing.T) {
	stray, after, carriage, unclosed := ErrStrayQuote.Error(), ErrTextAfterQuote.Error(), ErrStrayReturn.Error(), ErrUnclosedQuote.Error()
	for text, wants := range map[string][3]string{
		`,"",a`:      {"|<>|a", "|<>|a", "|<>|a"},
		`a"b,c"d`:    {stray, `a"b|c"d`, "<ab,cd>"},
		`"a" ,b`:     {after, "<a>|b", "<a >|b"},
		`"a"b"c"`:    {after, after, "<abc>"},
		"a\rb":       {carriage, "a / b", carriage},
		"\"a\"\rb":   {after, "<a> / b", carriage},
		"a\n\"b\"\"": {"a / " + unclosed, "a / " + unclosed, "a / " + unclosed},
	} {
		for rules, want := range wants {
			if got := scanAll(scannerFor(Rules(rules)), text); got != want {
				t.Errorf("%q under rules %d is %s, want %s", text, rules, got, want)
			}
		}
	}
}

func TestOptions(t *testing.T) {
	spaced, limited := scannerFor(Lenient), scannerFor(Strict)
	spaced.SkipSpaces, limited.MaxFields = true, 2
	for _, c := range []struct {
		scanner    *Scanner
		text, want string
	}{
		{NewScanner(Dialect{Rules: PostgreSQL, Separator: ';', Quote: '\'', Escape: '\\'}), `'a\'\\\b;';c\;'d''e'`, `<a'\\b;>|c\|<de>`},
		{NewScanner(Dialect{Rules: Lenient, Separator: '\t', Quote: '"', NoQuotes: true}), "\"a\tb\"", `"a|b"`},
		{NewScanner(Dialect{Rules: Lenient, Separator: ' ', Quote: '"', Escape: '"'}), `"a"  b`, "<a>||b"},
		{spaced, ` a,  "b", c `, " a|<b>|c "},
		{limited, "a,b,c,d", "a|b"},
	} {
		if got := scanAll(c.scanner, c.text); got != c.want {
			t.Errorf("%q is %s, want %s", c.text, got, c.want)
		}
	}
	if limited.Count != 4 {
		t.Errorf("counted %d fields of 4", limited.Count)
	}
}

func randomText(random *rand.Rand, pieces ...string) (text string) {
	for range random.IntN(8) {
		text += pieces[random.IntN(len(pieces))]
	}
	return text
}

func TestAllRulesReadWhatEncodingCSVWrites(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 2000 {
		var want []string
		for range 1 + random.IntN(4) {
			want = append(want, randomText(random, "a", "é", " ", ",", `"`, "\n", "\r"))
		}
		var out strings.Builder
		if err := standard.NewWriter(&out).WriteAll([][]string{want}); err != nil {
			t.Fatal(err)
		}
		text := out.String()
		for _, rules := range []Rules{Strict, Lenient, PostgreSQL} {
			s := scannerFor(rules)
			length, lines, err := s.Scan(text+"next", false)
			if err != nil || length != len(text) || lines != int64(strings.Count(text, "\n")) ||
				!slices.EqualFunc(s.Fields, want, func(f Field, text string) bool { return f.Text == text }) {
				t.Fatalf("%q under rules %d is %v in %d bytes and %d lines (%v)", text, rules, s.Fields, length, lines, err)
			}
		}
		if end := LastRecordEnd(text + text[:len(text)-1]); end != len(text) {
			t.Fatalf("%q and most of it again is cut at %d", text, end)
		}
	}
}

func TestWhereAReadEndsMakesNoDifference(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	for range 5000 {
		text := randomText(random, "a", " ", ",", `"`, `"`, `\`, "\n", "\r")
		s := NewScanner(Dialect{Rules: Rules(random.IntN(3)), Separator: ',', Quote: '"', Escape: `"\`[random.IntN(2)]})
		scan := func(text string, ended bool) (string, error) {
			length, lines, err := s.Scan(text, ended)
			if err != nil {
				return err.Error(), err
			}
			return fmt.Sprint(length, lines, s.Fields), nil
		}
		want, _ := scan(text, true)
		for cut := range len(text) + 1 {
			if got, err := scan(text[:cut], false); got != want && !errors.Is(err, ErrIncomplete) {
				t.Fatalf("%q in %+v is %s, but its first %d bytes are %s", text, s.dialect, want, cut, got)
			}
		}
	}
}
