package service

import (
	"context"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/queries/catalog"
	"rpkdb/rpk"
	"rpkdb/server/api"
)

var actionNames = map[schema.Action]string{
	schema.NoAction: "NO ACTION", schema.Restrict: "RESTRICT", schema.Cascade: "CASCADE", schema.SetNull: "SET NULL", schema.SetDefault: "SET DEFAULT",
}

func (s *service) GetSchema(ctx context.Context, _ *api.GetSchemaRequest) (*api.GetSchemaResponse, error) {
	if err := s.node.Sync(ctx); err != nil {
		return nil, err
	}
	v, response := s.node.WithForeign(ctx, s.node.Current().Permanent()), &api.GetSchemaResponse{}
	response.Types = describeTypes(catalog.UserTypes(v))
	for _, name := range v.TableNames() {
		response.Tables = append(response.Tables, describe(v.Schema(name), v.Schema))
	}
	for _, name := range v.ViewNames() {
		view := v.View(name)
		response.Views = append(response.Views, &api.View{Name: name, Columns: view.Columns, Sql: view.SQL})
	}
	return response, nil
}

func describe(def *schema.Table, tableNamed func(string) *schema.Table) *api.Table {
	table := &api.Table{Name: def.Name}
	if def.Query != nil {
		table.QuerySql = def.Query.SQL
	}
	for _, c := range def.Visible() {
		table.Columns = append(table.Columns, describeColumn(def, c))
	}
	if !def.HasHiddenKey() {
		table.PrimaryKey = def.Names(def.PrimaryKey)
	}
	for _, key := range def.ForeignKeys {
		target := tableNamed(key.Target)
		table.ForeignKeys = append(table.ForeignKeys, &api.Table_ForeignKey{
			Name: key.Name, Columns: def.Names(key.Columns), Target: key.Target, OnDelete: actionNames[key.OnDelete], OnUpdate: actionNames[key.OnUpdate],
			TargetColumns: target.Names(key.Referred(target)), Attributes: strings.TrimSpace(key.Timing.SQL() + key.Validity.SQL()),
		})
	}
	for _, index := range def.AllIndexes() {
		declared := def.Declaration(index)
		described := &api.Table_Index{Name: index.Name, Unique: index.Unique, WhereSql: declared.Where}
		for _, key := range declared.Keys {
			described.Columns = append(described.Columns, key.Column+key.Expression)
		}
		table.Indexes = append(table.Indexes, described)
	}
	for _, check := range def.Checks {
		table.Checks = append(table.Checks, &api.Table_Check{Name: check.Name, Sql: check.SQL})
	}
	return table
}

func (s *service) GetStatus(ctx context.Context, _ *api.GetStatusRequest) (*api.GetStatusResponse, error) {
	if err := s.node.Sync(ctx); err != nil {
		return nil, err
	}
	v, release := s.node.Snapshot()
	defer release()
	v = v.Permanent()
	response := &api.GetStatusResponse{Version: v.Number}
	for _, name := range v.TableNames() {
		response.Tables = append(response.Tables, &api.GetStatusResponse_Table{Name: name, Rows: v.Table(name).Rows})
	}
	sizes, err := rpk.Sizes(v)
	for _, size := range sizes {
		response.Lists = append(response.Lists, &api.GetStatusResponse_Lists{
			Target: size.Target, Table: size.Reference, Columns: size.Columns,
			Entries: size.Entries, Longest: size.Longest, ListBytes: size.ListBytes, LinkBytes: size.LinkBytes, Orphans: size.Orphans,
		})
	}
	return response, err
}

func (s *service) Check(ctx context.Context, request *api.CheckRequest) (*api.CheckResponse, error) {
	if err := s.node.Permit(loginOf(ctx), schema.MayWrite); err != nil && request.Repair {
		return nil, err
	}
	differences, err := s.node.Check(ctx)
	if err != nil {
		return nil, err
	}
	report, err := s.node.WithForeign(ctx, s.node.Current()).Check(request.Repair)
	if differences = append(differences, report.Differences...); err != nil && len(differences) > 0 {
		differences, err = append(differences, "the check of the foreign tables failed: "+err.Error()), nil
	}
	for i, text := range differences {
		differences[i] = strings.ToValidUTF8(text, "?")
	}
	return &api.CheckResponse{Differences: differences, Repaired: report.Repaired}, err
}

func (s *service) ShowReferences(request *api.ShowReferencesRequest, stream api.Database_ShowReferencesServer) error {
	if err := s.node.Sync(stream.Context()); err != nil {
		return err
	}
	v, release := s.node.Snapshot()
	defer release()
	out := chunkWriter(func(data []byte) error { return stream.Send(&api.ShowReferencesResponse{Data: data}) })
	if t := s.node.WithForeign(stream.Context(), v).Foreign(request.Table); t != nil {
		return t.Show(stream.Context(), out, request.Key)
	}
	return rpk.Show(stream.Context(), out, v, request.Table, request.Key)
}
