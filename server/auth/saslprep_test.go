package auth

import "testing"

func TestPasswordsArePreparedAsPostgreSQLDoes(t *testing.T) {
	for password, want := range map[string]string{
		"plain \x01":           "plain \x01",
		"I\u00ADX\u1806":       "IX",
		"\u2168":               "IX",
		"a\u1680b\u200Bc":      "a b c",
		"\u00AD":               "\u00AD",
		"\u2168\x07":           "\u2168\x07",
		"\u2168\U0001F600":     "\u2168\U0001F600", // unassigned in Unicode 3.2
		"\u0627\uFF11":         "\u0627\uFF11",     // it must end as it starts, from right to left
		"\u0627\uFF11\u0628":   "\u06271\u0628",
		"\u2168 not UTF-8\xff": "\u2168 not UTF-8\xff",
	} {
		if got := saslPrep(password); got != want {
			t.Errorf("%+q: got %+q, want %+q", password, got, want)
		}
	}
}

func TestAVerifierOfEitherSpellingIsMatched(t *testing.T) {
	const password = "\u2168\u00AD"
	current, err := Salt(password)
	if err != nil {
		t.Fatal(err)
	}
	// Format 1's first release stored this one.
	const stored = "SCRAM-SHA-256$4096:BDICaLiHo649MZ++2lJljQ==$cgGLJXZoODWIWWOO01DFqfHeoehaPKsiMfrj1qWRIkw=:wqchda2FN+9e3yU19zMMDxe9wzdKe2K95cWtBsuqF6w="
	for _, salted := range []string{current, stored} {
		var c Checker
		if right, wrong := c.Check("u", salted, password), c.Check("u", salted, "IY"); right != nil || wrong == nil {
			t.Errorf("%s: the right password gives %v, and a wrong one %v", salted, right, wrong)
		}
	}
}
