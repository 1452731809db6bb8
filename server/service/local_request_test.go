package service

import (
	"slices"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protowire"

	"rpkdb/server"
	"rpkdb/server/api"
)

func TestACallerInTheProcessSharesNothingWithTheNode(t *testing.T) {
	local := NewLocal(must(server.Open(t.TempDir(), server.Options{Create: true})))
	defer local.Close()
	db, ctx := api.NewDatabaseClient(local), t.Context()
	must(db.Execute(ctx, &api.ExecuteRequest{Sql: "CREATE VIEW v AS SELECT 1 AS b, 2 AS a"}))
	slices.Sort(must(db.GetSchema(ctx, &api.GetSchemaRequest{})).Views[0].Columns)

	addend := &api.Value_Int{Int: 10}
	request := &api.QueryRequest{Sql: "SELECT a + $1 FROM v", Parameters: []*api.Value{{Kind: addend}}}
	stream := must(db.Query(ctx, request))
	request.Sql, addend.Int = "SELECT 0", 20
	must(stream.Recv())
	if got := must(stream.Recv()).GetRows().GetColumns()[0].Ints; !slices.Equal(got, []int64{12}) {
		t.Errorf("got %v", got)
	}

	newer := &api.ExecuteRequest{Sql: "SELECT 1"}
	newer.ProtoReflect().SetUnknown(protowire.AppendVarint(protowire.AppendTag(nil, 99, protowire.VarintType), 1))
	if _, err := db.Execute(ctx, newer); status.Code(err) != codes.Unimplemented {
		t.Errorf("a request with an unknown field: %v", err)
	}
	must(db.Execute(ctx, nil))
}
