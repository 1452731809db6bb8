package auth

import (
	"slices"
	"unicode/utf8"

	"github.com/xdg-go/stringprep"
	"golang.org/x/text/unicode/norm"
)

// checks is SASLprep as PostgreSQL applies it, up to normalising. It looks for prohibited characters
// before that step and not after, and takes the zero-width space, which the RFC lists twice, for a space.
// The library's table of what maps to nothing lacks U+1806.
var checks = stringprep.Profile{
	Mappings:  append([]stringprep.Mapping{{'\u200B': {' '}, '\u1806': {}}}, stringprep.SASLprep.Mappings...),
	Prohibits: stringprep.SASLprep.Prohibits,
	CheckBiDi: true,
}

// saslPrep returns what a PostgreSQL client hashes. A password that SASLprep refuses is taken as it is.
func saslPrep(password string) string {
	mapped, err := checks.Prepare(password)
	if err != nil || mapped == "" || !utf8.ValidString(password) {
		return password
	}
	return norm.NFKC.String(mapped)
}

// spellings are what may have been hashed for a password. Databases also hold verifiers of the password in NFKC alone.
func spellings(password string) []string {
	return slices.Compact([]string{saslPrep(password), norm.NFKC.String(password)})
}
