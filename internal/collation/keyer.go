package collation

import (
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/collate"
	"golang.org/x/text/language"
)

// A Keyer makes sort keys. It is for one goroutine.
//
// Package collate lacks some of ICU's and glibc's rules. A Keyer gets them by changing the text
// beforehand, and adding to the key one more level that tells apart what the change has made equal.
type Keyer struct {
	collator *collate.Collator
	buffer   collate.Buffer
	// skipsPunctuation is glibc's rule: spaces, punctuation and symbols count only between texts that are otherwise equal.
	skipsPunctuation, upperFirst, numeric bool
	text, lastLevel, key                  []byte
}

// NewKeyer takes a locale other than "".
func NewKeyer(locale string) *Keyer {
	tag := language.Raw.Make(Language(locale))
	base, _, region := tag.Raw()
	k := &Keyer{skipsPunctuation: Language(locale) != locale, numeric: tag.TypeForKey("kn") == "true"}
	options := []collate.Option{collate.OptionsFromTag(tag)}
	switch caseFirst := tag.TypeForKey("kf"); {
	case caseFirst == "upper", caseFirst == "" && (base.String() == "da" || base.String() == "mt"):
		k.upperFirst = true
	case base.String() == "nb", base.String() == "no": // collate finds the Norwegian alphabet only under nn
		tag = language.Make("nn")
	case base.String() == "fr" && region.String() == "CA" && tag.TypeForKey("kb") == "" && !k.skipsPunctuation:
		options = append(options, collate.OptionsFromTag(language.Make("und-u-kb-true")))
	}
	k.collator = collate.New(tag, options...)
	return k
}

// Key returns bytes that sort as the text does. Different texts may have equal keys. It is valid until the next call.
func (k *Keyer) Key(text string) []byte {
	k.buffer.Reset()
	if !k.skipsPunctuation && !k.upperFirst && !k.numeric {
		return k.collator.KeyFromString(&k.buffer, text)
	}
	const upper, other = 0xfe, 0xff // above the UTF-8 of any punctuation
	k.text, k.lastLevel = k.text[:0], k.lastLevel[:0]
	inNumber, hasDigit := false, false
	for _, c := range text {
		isDigit := '0' <= c && c <= '9'
		if k.numeric && isDigit && !inNumber {
			k.text, hasDigit = append(k.text, '1'), false // collate misplaces the number 0, and a leading 1 keeps the order
		}
		switch inNumber = isDigit; {
		case k.numeric && c == '0' && !hasDigit:
			continue
		case k.skipsPunctuation && isPunctuation(c):
			k.lastLevel = utf8.AppendRune(k.lastLevel, c)
			continue
		case k.upperFirst && unicode.IsUpper(c):
			c, k.lastLevel = unicode.ToLower(c), append(k.lastLevel, upper)
		default:
			k.lastLevel = append(k.lastLevel, other)
		}
		k.text, hasDigit = utf8.AppendRune(k.text, c), true
	}
	k.key = append(append(append(k.key[:0], k.collator.Key(&k.buffer, k.text)...), 0), k.lastLevel...)
	return k.key
}

func isPunctuation(c rune) bool {
	return !unicode.IsLetter(c) && !unicode.IsNumber(c) && !unicode.In(c, unicode.Mark, unicode.Sc)
}
