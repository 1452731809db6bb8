package slt

import (
	"context"
	"errors"
	"io"

	"rpkdb/server/api"
	"rpkdb/server/client"
	"rpkdb/server/text"
)

// Sessions connects Run to rpkdb. Each session runs setUp first, and lasts until ctx ends.
func Sessions(ctx context.Context, db *client.DB, setUp string) func() (Conn, error) {
	return func() (Conn, error) {
		s, err := db.Session(ctx)
		if err != nil {
			return nil, err
		}
		_, err = s.Execute(ctx, setUp)
		return session{db.API(), s.ID()}, err
	}
}

type session struct {
	api api.DatabaseClient
	id  string
}

func (s session) Execute(ctx context.Context, sql string) (tag string, err error) {
	response, err := s.api.Execute(ctx, &api.ExecuteRequest{Sql: sql, Session: s.id})
	for _, summary := range response.GetSummaries() {
		tag = summary.Tag
	}
	return tag, err
}

func (s session) Query(ctx context.Context, sql string) (rows [][]string, numbers []bool, err error) {
	var columns []text.Column
	stream, err := s.api.Query(ctx, &api.QueryRequest{Sql: sql, Session: s.id})
	for err == nil {
		var response *api.QueryResponse
		response, err = stream.Recv()
		for _, c := range response.GetHeader().GetColumns() {
			column := text.ColumnOf(c)
			columns, numbers = append(columns, column), append(numbers, column.IsNumber())
		}
		if values := response.GetRows().GetColumns(); len(values) > 0 {
			for row := range values[0].Len() {
				rows = append(rows, text.Cells(columns, values, row))
			}
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return rows, numbers, err
}
