package pgwire

import (
	"bytes"
	"context"
	"io"
	"net"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgproto3"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/server"
	"rpkdb/server/auth"
)

// A recorded is a socket whose client has said all that it will.
type recorded struct {
	net.Conn
	in  io.Reader
	out bytes.Buffer
}

func (r *recorded) Read(p []byte) (int, error)     { return r.in.Read(p) }
func (r *recorded) Write(p []byte) (int, error)    { return r.out.Write(p) }
func (*recorded) Close() error                     { return nil }
func (*recorded) RemoteAddr() net.Addr             { return &net.TCPAddr{} }
func (*recorded) SetReadDeadline(time.Time) error  { return nil }
func (*recorded) SetWriteDeadline(time.Time) error { return nil }

func encode(messages ...pgproto3.FrontendMessage) (data []byte) {
	for _, message := range messages {
		data, _ = message.Encode(data)
	}
	return data
}

func hello() []byte {
	return encode(&pgproto3.StartupMessage{ProtocolVersion: pgproto3.ProtocolVersion30, Parameters: map[string]string{"user": "u"}})
}

// replay returns the SQLSTATEs that the server answers with. All that it sends must be well formed.
func replay(t testing.TB, s *service, input []byte) (codes []sqlerr.Code) {
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	socket := &recorded{in: bytes.NewReader(input)}
	s.serve(ctx, socket)
	answers := bytes.NewReader(bytes.TrimLeft(socket.out.Bytes(), "N"))
	for frontend := pgproto3.NewFrontend(answers, nil); ; {
		switch message, err := frontend.Receive(); m := message.(type) {
		case nil:
			if err != io.ErrUnexpectedEOF || len(s.byID) > 0 { //nolint:errorlint // as pgproto3 returns it
				t.Fatalf("the answers end in %v, with %d connections left", err, len(s.byID))
			}
			return codes
		case *pgproto3.ErrorResponse:
			if codes = append(codes, sqlerr.Code(m.Code)); m.Code == string(sqlerr.Internal) {
				t.Fatal(m.Message)
			}
		}
	}
}

func newReplayed(t testing.TB, setup string) *service {
	node, err := server.Open(t.TempDir(), server.Options{Create: true, MemoryBytes: 256 << 20, Threads: 1})
	must(t, err)
	t.Cleanup(func() { must(t, node.Close()) })
	s := newService(node, auth.Policy{})
	if codes := replay(t, s, append(hello(), encode(&pgproto3.Query{String: setup})...)); codes != nil {
		t.Fatal(codes)
	}
	return s
}

// FuzzConnection sends bytes before logging in, or within a transaction. No answer may be malformed, or an internal error.
func FuzzConnection(f *testing.F) {
	open := newReplayed(f, "CREATE TABLE t (a int PRIMARY KEY, b text, c numeric(9,2)); INSERT INTO t VALUES (1, 'x', 2), (2, NULL, 3)")
	locked := newReplayed(f, "CREATE USER u SUPERUSER PASSWORD 'p'")
	f.Add(false, bytes.Join([][]byte{encode(&pgproto3.SSLRequest{}), hello(),
		encode(&pgproto3.SASLInitialResponse{AuthMechanism: auth.Mechanism, Data: []byte("n,,n=,r=abc")}, &pgproto3.SASLResponse{Data: []byte("c=biws,r=abc,p=AAAA")})}, nil))
	f.Add(false, encode(&pgproto3.CancelRequest{ProcessID: 1, SecretKey: []byte("abcd")}))
	f.Add(true, encode(&pgproto3.Parse{Name: "s", Query: "SELECT * FROM t WHERE a <> $1"}, &pgproto3.Describe{ObjectType: 'S', Name: "s"},
		&pgproto3.Bind{PreparedStatement: "s", DestinationPortal: "p", Parameters: [][]byte{[]byte("0")}, ResultFormatCodes: []int16{1}},
		&pgproto3.Execute{Portal: "p", MaxRows: 1}, &pgproto3.Sync{}, &pgproto3.Query{String: "COPY t TO STDOUT CSV"}, &pgproto3.Close{ObjectType: 'P', Name: "p"}))
	for options, data := range map[string]string{
		"": "3\t\\x41\\n\t\\N\n\\.\n", "CSV HEADER": "a,b,c\r\n3,\"x\"\"\n\",1.5\r\n",
		"BINARY": binarySignature + "\x00\x00\x00\x00\x00\x00\x00\x00\x00\x03\x00\x00\x00\x04\x00\x00\x00\x09\x00\x00\x00\x01x\xff\xff\xff\xff\xff\xff",
	} {
		f.Add(true, encode(&pgproto3.Query{String: "COPY t FROM STDIN " + options}, &pgproto3.CopyData{Data: []byte(data)}, &pgproto3.CopyDone{}))
	}
	for t, text := range samples {
		value, err := types.Parse(t, text)
		must(f, err)
		f.Add(true, encode(&pgproto3.Parse{Query: "SELECT $1", ParameterOIDs: []uint32{oidOf(t)}},
			&pgproto3.Bind{ParameterFormatCodes: []int16{1}, Parameters: [][]byte{appendBinary(nil, t, value)}, ResultFormatCodes: []int16{1}}, &pgproto3.Execute{}, &pgproto3.Sync{}))
	}
	f.Fuzz(func(t *testing.T, isIn bool, input []byte) {
		if isIn {
			replay(t, open, bytes.Join([][]byte{hello(), encode(&pgproto3.Query{String: "BEGIN"}), input}, nil))
		} else {
			replay(t, locked, input)
		}
	})
}

var samples = map[types.Type]string{
	{ID: types.Bool}: "t", {ID: types.SmallInt}: "-7", {ID: types.BigInt}: "1", {ID: types.Numeric}: "-12345.00670", {ID: types.Real}: "0.5",
	{ID: types.Date}: "1999-12-31", {ID: types.TimestampTZ}: "2024-02-29 01:02:03+00", {ID: types.Time}: "24:00:00", {ID: types.Interval}: "1 mon -2 days",
	{ID: types.Inet}: "10.1.2.3/8", {ID: types.Cidr}: "2001:db8::/32",
	{ID: types.UUID}: "00000000-0000-0000-0000-000000000005", {ID: types.Bytea}: `\x00ff`, {ID: types.JSONB}: `{"a": 1}`, types.ArrayOf(types.Type{ID: types.Integer}): "{1,NULL}",
}

func TestMalformedInputIsRefused(t *testing.T) {
	s := newReplayed(t, "SELECT 1")
	for input, want := range map[string]sqlerr.Code{
		"GET / HTTP/1.1\r\n\r\n":                      sqlerr.ProgramLimitExceeded,
		"\x00\x00\x00\x01":                            sqlerr.ProtocolViolation,
		"\x00\x00\x00\x08\x00\x02\x00\x00":            sqlerr.FeatureNotSupported,
		string(hello()) + "?\x00\x00\x00\x04":         sqlerr.ProtocolViolation,
		string(hello()) + "Q\x7f\x00\x00\x00":         sqlerr.ProgramLimitExceeded,
		string(hello()) + "B\x00\x00\x00\x05\x00":     sqlerr.ProtocolViolation,
		string(hello()) + "Q\x00\x00\x00\x06\xff\x00": sqlerr.CharacterNotInRepertoire,
	} {
		if codes := replay(t, s, []byte(input)); len(codes) != 1 || codes[0] != want {
			t.Errorf("%q: got %v, want %s", input, codes, want)
		}
	}
	for i := range maxConnections {
		s.byID[uint32(i+1)] = &conn{}
	}
	socket := &recorded{in: bytes.NewReader(hello())}
	if s.serve(t.Context(), socket); !bytes.Contains(socket.out.Bytes(), []byte(sqlerr.TooManyConnections)) {
		t.Errorf("one connection too many got %q", socket.out.Bytes())
	}
}
