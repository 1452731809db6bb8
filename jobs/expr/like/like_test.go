package like

import (
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"

	"rpkdb/internal/sqlerr"
)

func unlimited(int) bool { return true }

func TestLikeAgainstRegularExpressions(t *testing.T) {
	random := rand.New(rand.NewPCG(4, 4))
	pick := func(letters ...string) (text string) {
		for range random.IntN(7) {
			text += letters[random.IntN(len(letters))]
		}
		return text
	}
	translate := strings.NewReplacer(`\%`, "%", "%", ".*", "_", ".")
	for range 3000 {
		pattern := pick("a", "é", "è", "%", "%", "_", `\%`)
		p, err := Parse(pattern, DefaultEscape, false)
		if err != nil {
			t.Fatal(err)
		}
		reference := regexp.MustCompile("^" + translate.Replace(pattern) + "$")
		for range 20 {
			if text := pick("a", "a", "é", "è", "%"); p.Matches(text, unlimited) != reference.MatchString(text) {
				t.Fatalf("%q LIKE %q is %v", text, pattern, p.Matches(text, unlimited))
			}
		}
	}
}

func TestEscapes(t *testing.T) {
	for _, c := range []struct {
		pattern, escape, matching, other string
	}{
		{"100é%", "é", "100%", "1000"},
		{`a\%`, "", `a\b`, "a%"},
		{"a!!_", "!", "a!b", "a_"},
	} {
		p, err := Parse(c.pattern, c.escape, false)
		if err != nil || !p.Matches(c.matching, unlimited) || p.Matches(c.other, unlimited) {
			t.Errorf("%q ESCAPE %q must match %q and not %q (%v)", c.pattern, c.escape, c.matching, c.other, err)
		}
	}
	for pattern, escape := range map[string]string{`a\`: DefaultEscape, "a": "ab"} {
		if _, err := Parse(pattern, escape, false); sqlerr.CodeOf(err) != sqlerr.InvalidEscapeSequence {
			t.Errorf("%q ESCAPE %q: %v", pattern, escape, err)
		}
	}
}

func TestALongSearchStopsWhenToldTo(t *testing.T) {
	p, err := Parse("%"+strings.Repeat("a_", 20)+"b%", DefaultEscape, false)
	if err != nil {
		t.Fatal(err)
	}
	calls := 0
	p.Matches(strings.Repeat("a", 1000), func(int) bool { calls++; return calls < 3 })
	if calls != 3 {
		t.Errorf("work was reported %d times, though the third report was refused", calls)
	}
}
