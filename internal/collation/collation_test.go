package collation

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"rpkdb/internal/sqlerr"
)

func TestBuiltinNames(t *testing.T) {
	for name, want := range map[string]string{"C": "", "C.utf8": "", "en_US.utf8": "en-US-x-libc", "de_AT.UTF-8": "de-AT-x-libc", "sv_SE": "sv-SE-x-libc", "und-x-icu": "und", "sr-Latn-RS-x-icu": "sr-Latn-RS"} {
		if got, found := Builtin(name); !found || got != want {
			t.Errorf("%s: got %q, %t", name, got, found)
		}
	}
	for _, name := range []string{"", "c", "en", "-x-icu", "english-x-icu", "en_US.latin1", "en-u-kn-x-icu"} {
		if _, found := Builtin(name); found {
			t.Errorf("%q is found", name)
		}
	}
	for _, name := range Names() {
		if _, found := Builtin(name); !found {
			t.Errorf("%q is listed, but not found", name)
		}
	}
}

func TestSettingsThatKeysIgnoreAreRefused(t *testing.T) {
	for _, name := range []string{"en-u-kv-symbol", "en-u-kr-grek", "es@collation=traditional", "es-u-co-trad"} {
		if _, err := ICULocale(name); sqlerr.CodeOf(err) != sqlerr.FeatureNotSupported {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestTheOlderFormOfANameMeansTheSame(t *testing.T) {
	for older, newer := range map[string]string{"de@collation=phonebook": "de-u-co-phonebk", "@colNumeric=yes;colCaseFirst=lower": "und-u-kf-lower-kn"} {
		got, err := ICULocale(older)
		if want, _ := ICULocale(newer); got != want || err != nil {
			t.Errorf("%s: got %q (%v), want %q", older, got, err, want)
		}
	}
}

// The orders are those of PostgreSQL 15 with ICU 72, and of glibc 2.36.
func TestKeysSortAsTheLanguageDoes(t *testing.T) {
	for name, order := range map[string]string{
		"en-US":           "_z 10 9 a A ä ab Ab b Z",
		"sv":              "a z å ä ö",
		"de":              "Mueller Muffler Müller",
		"de-u-co-phonebk": "Mueller Müller Muffler",
		"en-u-kn":         "a0.x a1.x a2 a09 a10",
		"da":              "A a B b Z z Æ æ Aalborg",
		"nb":              "z æ ø å",
		"fr-CA":           "cote côte coté côté",
		"en-US-x-libc":    "$ 1-1 11 a -ab a-b a_b ab ab- aB a-c _z",
	} {
		locale, err := ICULocale(name)
		if err != nil {
			t.Fatal(err)
		}
		keyer, words := NewKeyer(locale), strings.Fields(order)
		slices.Reverse(words)
		slices.SortStableFunc(words, func(a, b string) int { return bytes.Compare(bytes.Clone(keyer.Key(a)), keyer.Key(b)) })
		if got := strings.Join(words, " "); got != order {
			t.Errorf("%s: got %s, want %s", name, got, order)
		}
	}
}
