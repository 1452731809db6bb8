package words

import (
	"slices"
	"testing"

	"rpkdb/internal/sqlerr"
)

func TestTextIsCutBetweenCharacters(t *testing.T) {
	for size, want := range []string{"...", "a...", "a...", "aé...", "aéb"} {
		if got := Shorten("aéb", size); got != want {
			t.Errorf("at %d bytes: got %q, want %q", size, got, want)
		}
	}
}

func TestOnlyANearNameIsSuggested(t *testing.T) {
	for name, want := range map[string]string{"nane": `; did you mean "name"?`, "SIZE": `; did you mean "size"?`, "weight": "", "id": ""} {
		if got := Suggest(name, []string{"id", "name", "size"}); got != want {
			t.Errorf("%s: got %q, want %q", name, got, want)
		}
	}
}

func TestIdentifiersAreFoldedUnlessQuoted(t *testing.T) {
	if got, err := SplitIdentifiers(` Sales . "Q""1.a"`, '.'); err != nil || !slices.Equal(got, []string{"sales", `Q"1.a`}) {
		t.Errorf("got %q, %v", got, err)
	}
	for _, text := range []string{"", "a.", "a b", `"a`} {
		if got, err := SplitIdentifiers(text, '.'); sqlerr.CodeOf(err) != sqlerr.InvalidParameterValue {
			t.Errorf("%q: got %q, %v", text, got, err)
		}
	}
}
