package ddl

import (
	"cmp"

	"rpkdb/internal/collation"
	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/queries/catalog"
	"rpkdb/queries/internal/words"
	"rpkdb/queries/parse"
)

// collationType gives a collation the identity of u.
func collationType(u *schema.UserType, info types.CollationInfo) types.Type {
	info.OID, info.Name = u.OID, u.Name
	return types.Type{ID: types.Text, Collation: types.CollationOf(info)}
}

func (c *typeChange) createCollation(n *parse.Node) error {
	u, err := c.newType(schema.CollationKind, n.Names("defnames"))
	if sqlerr.CodeOf(err) == sqlerr.DuplicateObject && n.Has("if_not_exists") {
		c.skip(err)
		return nil
	} else if err != nil {
		return err
	}
	info, err := c.collationFrom(n.List("definition"))
	if err != nil {
		return err
	}
	u.Type = collationType(u, info)
	c.put(u.Key(), u)
	return nil
}

var collationOptions = words.Set("locale lc_collate lc_ctype provider deterministic version")

func (c *typeChange) collationFrom(options []*parse.Node) (info types.CollationInfo, err error) {
	given := map[string]string{}
	for _, option := range options {
		name, arg := option.Str("defname"), option.Get("arg")
		switch _, isRepeated := given[name]; {
		case name == "from" && len(options) == 1 && arg != nil:
			return c.copyOfCollation(nameOf(arg))
		case name == "rules":
			return info, parse.Unsupported(option, "a collation with rules")
		case isRepeated || !collationOptions[name]:
			return info, parse.ErrorAt(option, sqlerr.SyntaxError, "collation attribute %q is repeated or not recognized", name)
		case arg == nil, arg.Is("Integer"), arg.Is("Boolean"):
			given[name] = parse.OptionValue(arg)
		default:
			given[name] = nameOf(arg)[0]
		}
	}
	isDeterministic, err := types.Parse(types.Type{ID: types.Bool}, cmp.Or(given["deterministic"], "true"))
	locale, hasLocale := given["locale"]
	switch provider := cmp.Or(given["provider"], "libc"); {
	case err != nil:
		return info, sqlerr.New(sqlerr.SyntaxError, "deterministic requires a Boolean value")
	case isDeterministic.Int == 0:
		return info, sqlerr.Unsupported("a collation that is not deterministic")
	case provider != "icu" && provider != "libc" && provider != "builtin":
		return info, sqlerr.New(sqlerr.InvalidObjectDefinition, "unrecognized collation provider: %s", provider)
	case !hasLocale && (provider != "libc" || given["lc_collate"] == "" || given["lc_ctype"] == ""):
		return info, sqlerr.New(sqlerr.InvalidObjectDefinition, `parameter "locale" must be specified`)
	case provider == "icu":
		info.Cases = types.LocaleCases
		info.Locale, err = collation.ICULocale(locale)
		return info, err
	}
	if letters := cmp.Or(given["lc_ctype"], locale); letters == "C" || letters == "POSIX" {
		info.Cases = types.ASCIICases
	}
	info.Locale, err = collation.SystemLocale(cmp.Or(given["lc_collate"], locale))
	return info, err
}

func (c *typeChange) copyOfCollation(name []string) (types.CollationInfo, error) {
	from, _, err := catalog.FindCollation(c.catalog, name)
	if err == nil && from.IsZero() {
		err = sqlerr.New(sqlerr.InvalidObjectDefinition, `collation "default" cannot be copied`)
	}
	return from.Info(), err
}

// setDefaultCollation binds ALTER DATABASE ... SET default_collation. Checks, generated
// columns and indexes depend on it, so it can change only while there are no tables.
func (c *typeChange) setDefaultCollation(n *parse.Node) error {
	set, name := n.Get("setstmt"), "default"
	switch args := set.List("args"); {
	case set.Str("name") != catalog.DefaultCollationSetting:
		return sqlerr.Unsupported("ALTER DATABASE, but to set %s,", catalog.DefaultCollationSetting)
	case n.Str("dbname") != catalog.DatabaseName:
		return sqlerr.New(sqlerr.InvalidCatalogName, "database %q does not exist; this one is %s", n.Str("dbname"), catalog.DatabaseName)
	case len(args) > 1:
		return sqlerr.New(sqlerr.InvalidParameterValue, "%s takes one name", catalog.DefaultCollationSetting)
	case len(args) == 1:
		name = parse.StringValue(args[0])
	}
	wanted, u, err := catalog.FindCollation(c.catalog, []string{name})
	switch {
	case err != nil:
		return err
	case wanted.Info().Locale == "":
		wanted, u = types.Collation{}, nil
	case u == nil:
		u = &schema.UserType{Kind: schema.CollationKind, Schema: catalog.SystemSchema, Name: name, Type: types.Type{ID: types.Text, Collation: wanted}}
	}
	switch now := catalog.UserTypes(c.catalog).DefaultCollation(); {
	case now == wanted:
		return nil
	case len(c.catalog.TableNames()) > 0:
		return sqlerr.New(sqlerr.NotInPrerequisiteState, "the database's collation is %q, and can change only while it has no tables", now.Or(types.ByteOrder).Name())
	}
	c.put(schema.DefaultCollationKey, u)
	return nil
}
