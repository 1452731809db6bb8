// Package collation orders text by the rules of a language. It knows the names that PostgreSQL
// has for collations, and makes sort keys with golang.org/x/text/collate. It does no I/O.
//
// A locale is a BCP 47 tag such as de-AT or en-u-kn-true, or "" for the order of bytes. One that
// ends in -x-libc treats punctuation as the GNU C library does, and any other as ICU does.
package collation

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/collate"
	"golang.org/x/text/language"

	"rpkdb/internal/sqlerr"
)

// ICUSuffix ends the names that PostgreSQL gives to ICU's locales.
const ICUSuffix = "-x-icu"

const systemSuffix = "-x-libc"

// byteOrders are the collations that go by code points, which in UTF-8 is the order of the bytes.
var byteOrders = []string{"C", "POSIX", "ucs_basic", "C.utf8", "C.UTF-8", "pg_c_utf8"}

var systemName = regexp.MustCompile(`^([a-z]{2,3}_[A-Z]{2})(\.(?i:utf-?8))?$`)

// Builtin returns the locale of a collation that every database has.
func Builtin(name string) (locale string, found bool) {
	if name == "unicode" {
		return "und", true
	}
	if tag, isICU := strings.CutSuffix(name, ICUSuffix); isICU {
		locale, err := ICULocale(tag)
		return locale, err == nil && tag != "" && !strings.ContainsAny(tag, "_@") && !strings.Contains(tag, "-u-")
	}
	locale, err := SystemLocale(name)
	return locale, err == nil
}

// Names lists the commonest of the names that Builtin knows.
func Names() []string {
	names := []string{"C", "POSIX", "ucs_basic", "C.utf8", "unicode", "en-GB" + ICUSuffix, "en_GB", "en_GB.utf8"}
	for _, tag := range collate.Supported() {
		if len(tag.Extensions()) > 0 {
			continue
		}
		names = append(names, tag.String()+ICUSuffix)
		if region, guess := tag.Region(); guess != language.No && !strings.Contains(tag.String(), "-") && tag != language.Und && region.IsCountry() {
			system := tag.String() + "_" + region.String()
			names = append(names, tag.String()+"-"+region.String()+ICUSuffix, system, system+".utf8")
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// SystemLocale reads the name of a locale of the C library, such as en_US.UTF-8.
func SystemLocale(name string) (string, error) {
	if slices.Contains(byteOrders, name) {
		return "", nil
	}
	parts := systemName.FindStringSubmatch(name)
	if parts == nil {
		return "", errNoLocale(name)
	}
	locale, err := ICULocale(parts[1])
	return locale + systemSuffix, err
}

// Language is a locale without the mark of the C library.
func Language(locale string) string { return strings.TrimSuffix(locale, systemSuffix) }

func errNoLocale(name string) error {
	return sqlerr.New(sqlerr.InvalidParameterValue, "there is no locale %q", name)
}

// settings holds the keywords of a locale that are obeyed, with their values.
var settings = map[string][]string{
	"co": {"phonebk", "pinyin", "stroke"},
	"ka": {"noignore", "shifted"},
	"kb": {"true", "false"},
	"kf": {"upper", "lower", "false"},
	"kn": {"true", "false"},
	"ks": {"level1", "level2", "level3", "level4", "identic"},
	"va": {"posix"},
}

// olderWords holds what ICU's older form of a name writes for the keywords and values of a language tag.
var olderWords = map[string]string{
	"collation": "co", "colalternate": "ka", "colbackwards": "kb", "colcasefirst": "kf", "colnumeric": "kn", "colstrength": "ks",
	"yes": "true", "no": "false", "phonebook": "phonebk", "non-ignorable": "noignore",
	"primary": "level1", "secondary": "level2", "tertiary": "level3", "quaternary": "level4", "identical": "identic",
}

// asLanguageTag writes a name such as de@collation=phonebook as de-u-co-phonebk.
func asLanguageTag(name string) (string, error) {
	tag, list, hasSettings := strings.Cut(name, "@")
	if tag = cmp.Or(tag, "und"); !hasSettings {
		return tag, nil
	}
	tag += "-u"
	for setting := range strings.SplitSeq(strings.ToLower(list), ";") {
		key, value, _ := strings.Cut(setting, "=")
		key, value = olderWords[key], cmp.Or(olderWords[value], value)
		if !slices.Contains(settings[key], value) {
			return "", sqlerr.Unsupported("the setting %s of a locale", setting)
		}
		tag += "-" + key + "-" + value
	}
	return tag, nil
}

// ICULocale reads the name of a locale of ICU. It refuses a setting that sort keys would not obey.
func ICULocale(name string) (string, error) {
	name, err := asLanguageTag(name)
	if err != nil {
		return "", err
	}
	tag, err := language.Raw.Parse(name)
	if err != nil {
		return "", errNoLocale(name)
	}
	extension, _ := tag.Extension('u')
	for _, key := range extension.Tokens() {
		if len(key) != 2 {
			continue
		}
		value := tag.TypeForKey(key)
		if value == "" {
			value = "true"
		}
		if !slices.Contains(settings[key], value) {
			return "", sqlerr.Unsupported("the setting %s-%s of a locale", key, value)
		}
		if tag, err = tag.SetTypeForKey(key, value); err != nil {
			return "", errNoLocale(name)
		}
	}
	return tag.String(), nil
}
