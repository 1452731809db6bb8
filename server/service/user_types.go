package service

import (
	"maps"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/queries/catalog"
	"rpkdb/server/api"
)

// describeTypes lists the enums and domains, in order of schema and name.
func describeTypes(all schema.UserTypes) (described []*api.Type) {
	for _, key := range slices.Sorted(maps.Keys(all)) {
		switch u := all[key].Type; {
		case u == nil:
		case u.Kind == schema.EnumKind:
			enum := &api.Type{Name: catalog.TypeSQL(u)}
			for _, value := range u.Type.Enum.Order {
				enum.Labels = append(enum.Labels, u.Type.Enum.Labels[value])
			}
			described = append(described, enum)
		case u.Kind == schema.DomainKind:
			domain := &api.Type{Name: catalog.TypeSQL(u), BaseType: u.Type.String(), DefaultSql: u.Default}
			for _, check := range all.ChecksOf(u) {
				domain.CheckSql = append(domain.CheckSql, check.SQL)
			}
			described = append(described, domain)
		}
	}
	return described
}

func describeColumn(table *schema.Table, c schema.Column) *api.Column {
	column := &api.Column{Name: c.Name, Type: c.Type.String(), NotNull: c.NotNull, DefaultSql: c.Default, GeneratedSql: c.Generated, Collation: c.Type.Collation.Info().Name}
	if domain, isArray := table.Types.DomainOf(c.Domain); domain != nil {
		if column.Domain = catalog.TypeSQL(domain); isArray {
			column.Domain += "[]"
		}
	}
	return column
}
