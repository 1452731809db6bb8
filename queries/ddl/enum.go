package ddl

import (
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
)

// The limits of an enum. Each column of its type has a copy of its labels in the stored catalog.
const (
	maxLabelBytes = 63
	maxLabels     = 1 << 16
)

// enumType gives a definition the identity of u.
func enumType(u *schema.UserType, def types.EnumDefinition) types.Type {
	def.OID, def.Name = u.OID, catalog.TypeSQL(u)
	return types.EnumOf(def)
}

func checkLabel(label string, count int) error {
	switch {
	case len(label) > maxLabelBytes:
		return sqlerr.New(sqlerr.InvalidName, "an enum's label can have at most %d bytes", maxLabelBytes)
	case count > maxLabels:
		return sqlerr.New(sqlerr.ProgramLimitExceeded, "an enum can have at most %d labels", maxLabels)
	}
	return nil
}

func errLabelTaken(code sqlerr.Code, label string) error {
	return sqlerr.New(code, "enum label %q already exists", label)
}

func (c *typeChange) createEnum(n *parse.Node) error {
	u, err := c.newType(schema.EnumKind, n.Names("typeName"))
	if err != nil {
		return err
	}
	def, seen := types.EnumDefinition{Labels: n.Names("vals")}, map[string]bool{}
	for value, label := range def.Labels {
		if err := checkLabel(label, len(def.Labels)); err != nil {
			return err
		}
		if seen[label] {
			return errLabelTaken(sqlerr.UniqueViolation, label)
		}
		def.Order, seen[label] = append(def.Order, int64(value)), true
	}
	u.Type = enumType(u, def)
	c.put(u.Key(), u)
	return nil
}

func (c *typeChange) alterEnum(n *parse.Node) error {
	u, err := c.find(schema.EnumKind, n.Names("typeName"))
	if err != nil {
		return err
	}
	if u.Kind != schema.EnumKind {
		return sqlerr.New(sqlerr.WrongObjectType, "%q is not an enum", u.Name)
	}
	def, label := u.Type.Enum.Definition(), n.Str("newVal")
	if err := checkLabel(label, len(def.Labels)+pick(n.Has("oldVal"), 0, 1)); err != nil {
		return err
	}
	named := pick(n.Has("oldVal"), n.Get("oldVal"), n.Get("newValNeighbor"))
	value := slices.IndexFunc(def.Labels, func(other string) bool { return named != nil && other == named.Text })
	switch isTaken := slices.Contains(def.Labels, label); {
	case isTaken && n.Has("skipIfNewValExists"):
		c.skip(errLabelTaken(sqlerr.DuplicateObject, label))
		return nil
	case named != nil && value < 0:
		return sqlerr.New(sqlerr.InvalidParameterValue, "%q is not an existing enum label", named.Text)
	case isTaken:
		return errLabelTaken(sqlerr.DuplicateObject, label)
	case n.Has("oldVal"):
		def.Labels[value] = label
		u.Type = enumType(u, def)
		return c.setWith(u, &labelChange{named.Text, label})
	}
	rank := len(def.Order)
	if named != nil {
		rank = slices.Index(def.Order, int64(value)) + pick(n.Has("newValIsAfter"), 1, 0)
	}
	def.Order, def.Labels = slices.Insert(def.Order, rank, int64(len(def.Labels))), append(def.Labels, label)
	u.Type = enumType(u, def)
	return c.set(u)
}
