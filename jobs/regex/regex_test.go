package regex

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"rpkdb/internal/sqlerr"
)

func mustCompile(t *testing.T, pattern string) *Regexp {
	t.Helper()
	re, err := Compile(pattern, "")
	if err != nil {
		t.Fatalf("%s: %v", pattern, err)
	}
	return re
}

func TestBadPatterns(t *testing.T) {
	for code, patterns := range map[sqlerr.Code][]string{
		sqlerr.InvalidRegularExpression: {"(", "a)", "[a", "[]", "[b-a]", `[a-\d]`, "[[:vowel:]]", "[[:alpha]", "*a", "a**", "a|+", "a{2,1}", "a{1001}", `a\`,
			`[\y]`, `\u12`, "(?z)a", "a(?i)b", "(?=a", strings.Repeat("(?=a)", maxLookarounds+1),
			"((a{1000}){1000}){1000}", strings.Repeat("(", 2000) + strings.Repeat(")", 2000)},
		sqlerr.FeatureNotSupported:  {`(a)\1`, "(?b)a", "[[.a.]]", "[[=a=]]"},
		sqlerr.ProgramLimitExceeded: {strings.Repeat("a", maxPatternBytes+1)},
	} {
		for _, pattern := range patterns {
			if _, err := Compile(pattern, ""); sqlerr.CodeOf(err) != code {
				t.Errorf("%.40s gave %v, want %s", pattern, err, code)
			}
		}
	}
}

// Go's regexp agrees on where the longest matches are, if none is empty and the words are ASCII.
func TestMatchesAgainstGo(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	var pattern func(depth int) string
	pattern = func(depth int) string {
		if depth == 0 {
			return pick("a", "b", ".", "[ab]", "[^a]", "€", `\w`, " ", `a\y`, `\Yb`, "^a", "b$")
		}
		return fmt.Sprintf(pick("%s%s", "(%s|%s)", "(%s)*%s", "%s(%s)?", "(%s)+%s", "(%s){1,3}%s"), pattern(depth-1), pattern(random.IntN(depth)))
	}
	for range 500 {
		p := pattern(3)
		re, reference := mustCompile(t, p), regexp.MustCompile(strings.NewReplacer(`\y`, `\b`, `\Y`, `\B`).Replace(p))
		reference.Longest()
		for range 20 {
			text := ""
			for range random.IntN(16) {
				text += pick("a", "a", "b", " ", "€")
			}
			var got [][]int
			for match := range re.All(text, 0) {
				got = append(got, slices.Clone(match))
			}
			if want := reference.FindAllStringIndex(text, -1); !slices.EqualFunc(got, want, slices.Equal) || re.Matches(text) != (want != nil) {
				t.Fatalf("%s in %q: got %v and %v, want %v", p, text, got, re.Matches(text), want)
			}
		}
	}
}

func TestManyMatchesTakeLinearWork(t *testing.T) {
	const length = 300_000
	re, work, matches := mustCompile(t, "a*b|a"), 0, 0
	re.Spend = func(steps int) bool {
		work += steps
		return work < 10*length
	}
	for range re.All(strings.Repeat("a", length), 0) {
		matches++
	}
	if matches != length {
		t.Errorf("found %d matches in %d steps", matches, work)
	}
}

func TestMoreStatesThanAreKept(t *testing.T) {
	random, text := rand.New(rand.NewPCG(2, 2)), make([]byte, 30_000)
	for i := range text {
		text[i] = "ab"[random.IntN(2)]
	}
	re, want := mustCompile(t, "[ab]*(a[ab]{20})"), strings.LastIndexByte(string(text[:len(text)-20]), 'a')
	var got []int
	for match := range re.All(string(text), 1) {
		got = append(got, match...)
	}
	if !slices.Equal(got, []int{0, want + 21, want, want + 21}) {
		t.Errorf("got %v, want a group at %d", got, want)
	}
	if kept := len(re.whole[forward].states); kept > maxCachedBytes>>10 {
		t.Errorf("%d states are kept", kept)
	}
}

func TestFromSimilar(t *testing.T) {
	for pattern, want := range map[string]string{
		`a%(b|c)_.`:    `^(?:a.*(?:b|c).\.)$`,
		`[^]%]%`:       `^(?:[^]%].*)$`,
		`[[:alpha:]_]`: `^(?:[[:alpha:]_])$`,
		`#%\`:          `^(?:\%\\)$`,
	} {
		if got, err := FromSimilar(pattern, "#"); got != want || err != nil {
			t.Errorf("%s gives %s (%v), want %s", pattern, got, err, want)
		}
	}
}
