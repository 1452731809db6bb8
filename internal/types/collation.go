package types

import (
	"encoding/json"
	"unique"

	"rpkdb/internal/sqlerr"
)

// A Collation tells how text is ordered. Equality does not depend on it. The zero value is the database's default.
type Collation struct{ handle unique.Handle[CollationInfo] }

// CollationInfo is the content of a Collation.
type CollationInfo struct {
	// OID is 0 for the default, and for a conflict.
	OID  int32
	Name string
	// Locale is as in package collation: "" is the order of bytes.
	Locale string    `json:",omitempty"`
	Cases  CaseRules `json:",omitempty"`
	// Explicit is true for the result of COLLATE, which overrides the collations of columns. It is never stored.
	Explicit bool `json:",omitempty"`
	// Rival is set in a value that comes from columns of two collations, and so cannot be ordered. It is never stored.
	Rival string `json:",omitempty"`
}

// CaseRules tell how a collation maps between upper and lower case.
type CaseRules uint8

// The rules.
const (
	LetterCases CaseRules = iota // letter by letter, as the C library does
	ASCIICases                   // no other letter has a case
	LocaleCases                  // by the language and the neighbouring letters, as ICU does
)

// The OIDs that PostgreSQL fixes.
const DefaultCollationOID, CCollationOID, POSIXCollationOID = 100, 950, 951

// ByteOrder is the collation "C".
var ByteOrder = CollationOf(CollationInfo{OID: CCollationOID, Name: "C", Cases: ASCIICases})

// CollationOf makes a Collation.
func CollationOf(info CollationInfo) Collation {
	if info == (CollationInfo{}) {
		return Collation{}
	}
	return Collation{unique.Make(info)}
}

// IsZero is true for the default collation, unless a COLLATE has named it.
func (c Collation) IsZero() bool { return c == Collation{} }

// Info is the reverse of CollationOf.
func (c Collation) Info() CollationInfo {
	if c.IsZero() {
		return CollationInfo{}
	}
	return c.handle.Value()
}

// Explicit is c as COLLATE gives it.
func (c Collation) Explicit() Collation {
	info := c.Info()
	info.Explicit = true
	return CollationOf(info)
}

// Implicit is c as a column has it.
func (c Collation) Implicit() Collation {
	info := c.Info()
	if !info.Explicit {
		return c
	}
	info.Explicit = false
	return CollationOf(info)
}

// Name is the collation's name, without its schema.
func (c Collation) Name() string {
	if name := c.Info().Name; name != "" {
		return name
	}
	return "default"
}

// Merge is the collation of a value that is computed from two others, by PostgreSQL's rules.
func (c Collation) Merge(other Collation) (Collation, error) {
	switch a, b := c.Info(), other.Info(); {
	case c == other, other.IsZero():
		return c, nil
	case a.Explicit && b.Explicit:
		return c, sqlerr.New(sqlerr.CollationMismatch, "collation mismatch between explicit collations %q and %q", c.Name(), other.Name())
	case a.Explicit, a.Rival != "" && !b.Explicit:
		return c, nil
	case c.IsZero(), b.Explicit, b.Rival != "":
		return other, nil
	default:
		return CollationOf(CollationInfo{Name: a.Name, Rival: b.Name}), nil
	}
}

// CheckKnown refuses the collation of a value that comes from columns of two collations.
func (c Collation) CheckKnown(code sqlerr.Code) error {
	if info := c.Info(); info.Rival != "" {
		return sqlerr.New(code, "could not choose between the collations %q and %q; add a COLLATE clause", info.Name, info.Rival)
	}
	return nil
}

// MarshalJSON implements json.Marshaler.
func (c Collation) MarshalJSON() ([]byte, error) { return json.Marshal(c.Info()) }

// UnmarshalJSON implements json.Unmarshaler.
func (c *Collation) UnmarshalJSON(data []byte) error {
	var info CollationInfo
	err := json.Unmarshal(data, &info)
	*c = CollationOf(info)
	return err
}

// GobEncode implements gob.GobEncoder.
func (c Collation) GobEncode() ([]byte, error) { return c.MarshalJSON() }

// GobDecode implements gob.GobDecoder.
func (c *Collation) GobDecode(data []byte) error { return c.UnmarshalJSON(data) }

// IsCollatable is true for the text types and their arrays.
func (t Type) IsCollatable() bool { return t.Scalar().IsText() }

// Or is c, or fallback if c is the default.
func (c Collation) Or(fallback Collation) Collation {
	if c.Info().Name == "" {
		return fallback
	}
	return c
}
