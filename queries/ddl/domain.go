package ddl

import (
	"cmp"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
	"rpkdb/queries/stored"
)

// valueTable is a table whose one column is a domain's VALUE. Its default and its checks are bound as that table's.
func valueTable(u *schema.UserType) *schema.Table {
	return &schema.Table{Name: u.Name, Columns: []schema.Column{{Name: bind.DomainValue, Type: u.Type, Default: u.Default}}}
}

func (c *typeChange) createDomain(n *parse.Node) error {
	u, err := c.newType(schema.DomainKind, n.Names("domainname"))
	if err != nil {
		return err
	}
	if u.Type, err = bind.NewEnvironment(c.catalog, nil).DeclaredType(n.Get("typeName"), n.Get("collClause")); err != nil {
		return err
	}
	if base, isArray := catalog.UserTypes(c.catalog).DomainOf(u.Type.Domain); isArray {
		return sqlerr.Unsupported("a domain over an array of the domain %s", base.Name)
	} else if base != nil {
		u.Base, u.Default, u.Type.Domain = base.OID, base.Default, 0
	}
	seen, constraints := map[string]bool{}, n.List("constraints")
	for i, constraint := range constraints {
		switch kind := constraint.Str("contype"); {
		case kind == "CONSTR_DEFAULT" && seen[kind]:
			err = sqlerr.New(sqlerr.SyntaxError, "multiple default expressions")
		case kind == "CONSTR_DEFAULT":
			err = c.setDomainDefault(u, constraint.Get("raw_expr"), firstAfter(constraint, append(slices.Clip(constraints), nil)[i+1], n.Get("collClause")))
		case kind != "CONSTR_NULL":
			err = c.addDomainConstraint(u, constraint)
		}
		if seen[constraint.Str("contype")] = true; err == nil && seen["CONSTR_NULL"] && u.NotNull {
			err = sqlerr.New(sqlerr.SyntaxError, "conflicting NULL/NOT NULL constraints")
		}
		if err != nil {
			return parse.PointAt(constraint, err)
		}
	}
	c.put(u.Key(), u)
	return nil
}

// setDomainDefault takes the constraint that follows the value, or nil.
func (c *typeChange) setDomainDefault(u *schema.UserType, value, next *parse.Node) error {
	column := &valueTable(u).Columns[0]
	if _, err := bind.NewEnvironment(c.catalog, nil).DefaultFrom(column, value); err != nil {
		return err
	}
	text, err := parse.NewSourceText(c.parsed)
	if err != nil {
		return err
	}
	column.Default = text.Default(value, next)
	if u.Default, err = stored.PinDefault(column, c.catalog); err != nil {
		return parse.WithoutPosition(err)
	}
	return c.checkAcyclic(u)
}

func (c *typeChange) addDomainConstraint(u *schema.UserType, n *parse.Node) error {
	check := schema.DomainCheck{Name: n.Str("conname"), NotValid: n.Has("skip_validation")}
	isTaken := func(name string) bool {
		_, err := domainCheckNamed(u, name)
		return err == nil
	}
	switch kind := n.Str("contype"); {
	case kind == "CONSTR_NOTNULL":
		u.NotNull = true
		return nil
	case kind != "CONSTR_CHECK":
		return sqlerr.New(sqlerr.SyntaxError, "a domain can have no constraints but NOT NULL and CHECK")
	case isTaken(check.Name):
		return errDomainCheckTaken(u, check.Name)
	case len(u.Checks) >= MaxColumns:
		return sqlerr.New(sqlerr.ProgramLimitExceeded, "a domain can have at most %d constraints", MaxColumns)
	case check.Name == "":
		check.Name = defaultName(u.Name, nil, "check", isTaken)
	}
	if _, err := bind.NewEnvironment(c.catalog, nil).CheckCondition(valueTable(u), n.Get("raw_expr")); err != nil {
		return err
	}
	text, err := parse.NewSourceText(c.parsed)
	if err != nil {
		return err
	}
	_, session := catalog.Unwrap(c.catalog)
	if check.SQL, err = parse.RenameColumn(text.Check(n), "", ""); err == nil {
		check.SQL, err = stored.PinCheck(valueTable(u), check.SQL, session)
	}
	if err != nil {
		return parse.WithoutPosition(err)
	}
	u.Checks = append(u.Checks, check)
	sortDomainChecks(u)
	return c.checkAcyclic(u)
}

// sortDomainChecks puts them in the order in which PostgreSQL tests them.
func sortDomainChecks(u *schema.UserType) {
	slices.SortFunc(u.Checks, func(a, b schema.DomainCheck) int { return cmp.Compare(a.Name, b.Name) })
}

func (c *typeChange) checkAcyclic(u *schema.UserType) error {
	uses := newTypeUses(c.catalog)
	if uses.addPartsOf(u); uses.has(u) {
		return sqlerr.Unsupported("a domain that is defined in terms of itself")
	}
	return nil
}

func domainCheckNamed(u *schema.UserType, name string) (int, error) {
	i := slices.IndexFunc(u.Checks, func(check schema.DomainCheck) bool { return check.Name == name })
	if i < 0 {
		return 0, sqlerr.New(sqlerr.UndefinedObject, "constraint %q of %s does not exist", name, describeType(u))
	}
	return i, nil
}

func errDomainCheckTaken(u *schema.UserType, name string) error {
	return sqlerr.New(sqlerr.DuplicateObject, "constraint %q for %s already exists", name, describeType(u))
}

// alterDomain leaves it to the tables' alterations to test their rows against what is new.
func (c *typeChange) alterDomain(n *parse.Node) error {
	u, err := c.find(schema.DomainKind, n.Names("typeName"))
	if err != nil {
		return err
	}
	// The grammar has a letter for each form.
	const setDefault, dropNotNull, setNotNull, add, drop = "T", "N", "O", "C", "X"
	switch form := n.Str("subtype"); form {
	case setDefault:
		if u.Default = ""; n.Has("def") {
			err = c.setDomainDefault(u, n.Get("def"), nil)
		}
	case dropNotNull, setNotNull:
		u.NotNull = form == setNotNull
	case add:
		err = c.addDomainConstraint(u, n.Get("def"))
	default:
		switch i, missing := domainCheckNamed(u, n.Str("name")); {
		case missing != nil && n.Has("missing_ok"):
			c.skip(missing)
		case missing != nil:
			err = missing
		case form == drop:
			u.Checks = slices.Delete(u.Checks, i, i+1)
		default:
			u.Checks[i].NotValid = false
		}
	}
	if err != nil {
		return err
	}
	return c.set(u)
}

func (c *typeChange) renameDomainCheck(n *parse.Node) error {
	u, err := c.find(schema.DomainKind, nameOf(n.Get("object")))
	if err != nil {
		return err
	}
	i, err := domainCheckNamed(u, n.Str("subname"))
	if err != nil {
		return err
	}
	if _, missing := domainCheckNamed(u, n.Str("newname")); missing == nil {
		return errDomainCheckTaken(u, n.Str("newname"))
	}
	u.Checks[i].Name = n.Str("newname")
	sortDomainChecks(u)
	return c.set(u)
}
