package service

import (
	"math/rand/v2"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"rpkdb/internal/sqlerr"
	"rpkdb/server/api"
	"rpkdb/server/client"
)

// A rawCodec sends bytes as they are, and drops the response.
type rawCodec struct{}

func (rawCodec) Marshal(v any) ([]byte, error) { return v.([]byte), nil }
func (rawCodec) Unmarshal([]byte, any) error   { return nil }
func (rawCodec) Name() string                  { return "proto" }

func (s *site) sendRaw(method, data string) error {
	return s.conn.Invoke(s.Context(), method, []byte(data), nil, grpc.ForceCodec(rawCodec{}))
}

func TestMalformedRequestsAreRefused(t *testing.T) {
	s := served(t)
	for _, method := range []string{api.Database_Execute_FullMethodName, api.Database_Query_FullMethodName} {
		s.refused(s.sendRaw(method, "\x0a\x7fSELECT"), codes.InvalidArgument, "08P01", "unexpected EOF")
		s.refused(s.sendRaw(method, "\x08\x01"), codes.InvalidArgument, "08P01", "wrong type")
		s.refused(s.sendRaw(method, "\x0a\x01\xff"), codes.InvalidArgument, "08P01", "UTF-8")
		s.refused(s.sendRaw(method, "\x12\x02\x78\x01"), codes.Unimplemented, "0A000", "field 15 of rpkdb.v1.Value")
		s.refused(s.sendRaw(method, "\x12\x00"), codes.InvalidArgument, "22023", "$1 has no value")
		s.refused(s.sendRaw(method, strings.Repeat("\x12\x00", maxParts)), codes.ResourceExhausted, "54000", "messages")
	}
	s.holds("SELECT count(*) FROM shop", "3")
}

func TestOversizedRequestsAreRefused(t *testing.T) {
	bothWays(t, func(s *site) {
		s.refused(errOf(s.db.Execute(s.Context(), strings.Repeat(" ", 4<<20+1))), codes.ResourceExhausted, "54000", "4194304")
		s.refused(errOf(s.db.Query(s.Context(), "SELECT $1", strings.Repeat("x", api.MaxRequestBytes))), codes.ResourceExhausted, "54000", "16777216")
		_, err := s.db.Apply(s.Context(), "", client.Insert("shop", client.Row{"name": strings.Repeat("x", transportBytes)}))
		if status.Code(err) != codes.ResourceExhausted || sqlerr.CodeOf(err) != sqlerr.ProgramLimitExceeded {
			s.Errorf("got %#v", err)
		}
		s.holds("SELECT count(*) FROM shop", "3")
	})
}

func TestDamagedRequestsNeverFaultTheServer(t *testing.T) {
	s := served(t)
	rows := named("shop n price", ints(1, 2), texts("1", "2"), &api.Values{Doubles: []float64{1, 2}, Nulls: []bool{false, true}})
	key := named("shop n", ints(1, 2), ints(1, 2))
	random := rand.New(rand.NewPCG(1, 2))
	for method, request := range map[string]proto.Message{
		api.Database_LookupReferences_FullMethodName: &api.LookupReferencesRequest{Table: "shop", Keys: named("id", ints(1, 2)), PageSize: 1},
		api.Database_Apply_FullMethodName: &api.ApplyRequest{Changes: []*api.Change{
			{Table: "sale", Kind: &api.Change_Insert_{Insert: &api.Change_Insert{Rows: rows}}},
			{Table: "sale", Kind: &api.Change_Update_{Update: &api.Change_Update{Keys: key, Values: rows}}},
			{Table: "sale", Kind: &api.Change_Delete_{Delete: &api.Change_Delete{Keys: key}}},
		}},
	} {
		for range 1000 {
			data := must(proto.Marshal(request))
			data[random.IntN(len(data))] ^= 1 << random.IntN(8)
			if got := status.Convert(s.sendRaw(method, string(data))); got.Code() == codes.Internal || got.Code() != codes.OK && len(got.Details()) == 0 {
				t.Fatalf("%q: %v", data, got)
			}
		}
	}
}
