package schema

import (
	"slices"

	"rpkdb/internal/types"
)

// The prefixes of the keys of UserTypes. Enums and domains share one set of names.
const (
	TypeKey      = "type "
	CollationKey = "collation "
	ExtensionKey = "extension "
	// DefaultCollationKey is the whole key of the database's collation. Without it, text is in the order of its bytes.
	DefaultCollationKey = "default collation"
)

// A TypeKind tells what a UserType is. It is the word that messages use.
type TypeKind string

// The kinds.
const (
	EnumKind      TypeKind = "type"
	DomainKind    TypeKind = "domain"
	CollationKind TypeKind = "collation"
	ExtensionKind TypeKind = "extension"
)

// A UserType is an enum, a domain, a collation, or an extension, which may stand for one built-in type.
type UserType struct {
	Kind TypeKind
	// OID is even, and never changes. The next number is that of the type's array.
	OID          int32
	Schema, Name string
	Comment      string `json:",omitempty"`
	// Type is how values are held. For a collation it is text that has it.
	Type types.Type

	// Base is the OID of the domain that this domain narrows, if any.
	Base    int32 `json:",omitempty"`
	NotNull bool  `json:",omitempty"`
	// Default is as in a Column.
	Default string        `json:",omitempty"`
	Checks  []DomainCheck `json:",omitempty"`
}

// Key is its key among the objects.
func (u *UserType) Key() string {
	switch u.Kind {
	case ExtensionKind:
		return ExtensionKey + u.Name
	case CollationKind:
		return CollationKey + u.Schema + "." + u.Name
	}
	return TypeKey + u.Schema + "." + u.Name
}

// A DomainCheck is a condition that no value of a domain makes false.
type DomainCheck struct {
	// Name is "" for NOT NULL.
	Name string
	// SQL is the condition, in terms of the column VALUE.
	SQL string
	// NotValid is true if older values have not been checked.
	NotValid bool   `json:",omitempty"`
	Comment  string `json:",omitempty"`
}

// A ColumnCheck is a condition that a column has from its domain.
type ColumnCheck struct {
	Column int
	Domain string
	DomainCheck
}

// UserTypes are some of a version's objects, by key.
type UserTypes map[string]Object

// WithOID returns the type or collation that has an OID, or nil.
func (all UserTypes) WithOID(oid int32) *UserType {
	if oid == 0 {
		return nil
	}
	for key, object := range all {
		if object.Type != nil && object.Type.OID == oid && key != DefaultCollationKey {
			return object.Type
		}
	}
	return nil
}

// DomainOf returns the domain that has an OID, or whose array has it, or nil.
func (all UserTypes) DomainOf(oid int32) (domain *UserType, isArray bool) {
	return all.WithOID(oid &^ 1), oid&1 == 1
}

// ChecksOf lists what a domain demands, in the order in which PostgreSQL tests it: NOT NULL, and then from its base on by name.
func (all UserTypes) ChecksOf(domain *UserType) []DomainCheck {
	var checks []DomainCheck
	notNull := false
	for d := domain; d != nil; d = all.WithOID(d.Base) {
		checks, notNull = slices.Concat(d.Checks, checks), notNull || d.NotNull
	}
	if notNull {
		checks = slices.Insert(checks, 0, DomainCheck{SQL: "VALUE IS NOT NULL"})
	}
	return checks
}

// DefaultCollation is that of text which declares none.
func (all UserTypes) DefaultCollation() types.Collation {
	if u := all[DefaultCollationKey].Type; u != nil {
		return u.Type.Collation
	}
	return types.Collation{}
}

// DeclaredType is the column's type with its Domain.
func (c *Column) DeclaredType() types.Type {
	t := c.Type
	t.Domain = c.Domain
	return t
}
