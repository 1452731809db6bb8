package sqlgen

// userTypes makes those that the domains below name. It comes before the first table.
const userTypes = `CREATE EXTENSION IF NOT EXISTS citext;
CREATE TYPE mood AS ENUM ('sad', 'ok', 'happy', 'Ecstatic');
CREATE DOMAIN tally AS integer DEFAULT 0 CHECK (VALUE BETWEEN 0 AND 49);
`

// reorderEnum is one of the changes, after which the enum's values no longer sort as they are held.
const reorderEnum = "ALTER TYPE mood ADD VALUE 'meh' BEFORE 'ok'"

// The kinds are m for the enum, l for text with a collation, and q for citext. No template turns
// a citext into anything that shows its case, since a query may give either of two spellings.
var userDomains = []domain{
	{'m', "mood", listed("sad|ok|happy|Ecstatic")},
	{'l', `text COLLATE "en-x-icu"`, listed("a|A|b|B|ab|Ab|a b|ä|né|nf|_z|10|9|Z|")},
	{'q', "citext", listed("a|A|b|B|ab|aB|AB|_|né|NÉ|Z|")},
	{'i', "tally", upTo(0, 5)},
}
