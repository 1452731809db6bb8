package records

import (
	"slices"
	"testing"
	"unicode"
	"unicode/utf8"
)

// A command and a server of different releases exchange these bytes, so they must never change under one Magic.
func TestTheBytesOfAStream(t *testing.T) {
	stream := AppendHeader(nil, []string{"id", "Note"}, Row)
	stream = AppendEnd(AppendValue(AppendValue(stream, "1"), "é,\"\n"), 2)
	stream = AppendEnd(AppendValue(AppendNull(stream), ""), 10)
	const want = "\xfdrpkdb rows 1\xfd" + "id\xffNote\xffrow\xfd" + "1\xffé,\"\n\xff2\xfd" + "\xfe\xff10\xfd"
	if string(stream) != want {
		t.Errorf("got %q, want %q", stream, want)
	}
}

func TestNoTextHoldsAMark(t *testing.T) {
	for r := range rune(unicode.MaxRune + 1) {
		if most := slices.Max(utf8.AppendRune(nil, r)); most >= min(End, Null, Value) {
			t.Fatalf("%U has the byte %x", r, most)
		}
	}
}
