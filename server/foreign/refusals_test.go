package foreign_test

import (
	"net"
	"testing"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/server"
	"rpkdb/server/auth"
	"rpkdb/server/write"
)

// What needs no HBase is tested here, and the rest in compare/hbase.
func TestRefusals(t *testing.T) {
	node, err := server.Open(t.TempDir(), server.Options{Create: true})
	if err != nil {
		t.Fatal(err)
	}
	defer node.Close()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	listener.Close()
	down := listener.Addr().String()
	owner := node.NewSession()
	expect := func(session *server.Session, code sqlerr.Code, sql string) {
		t.Helper()
		if _, _, err := session.Batch(t.Context(), sql, nil, server.Once{}); sqlerr.CodeOf(err) != code {
			t.Errorf("%s\ngot %v (%s), want %q", sql, err, sqlerr.CodeOf(err), code)
		}
	}
	const create = "CREATE SERVER s FOREIGN DATA WRAPPER "
	reachable := create + "hbase OPTIONS (gateway '" + down + "'"
	expect(owner, sqlerr.UndefinedObject, create+"other")
	expect(owner, sqlerr.InvalidParameterValue, create+"hbase")
	expect(owner, sqlerr.InvalidParameterValue, create+"hbase OPTIONS (gateway '127.0.0.1')")
	expect(owner, sqlerr.InvalidOptionName, reachable+", port '1')")
	expect(owner, sqlerr.InvalidParameterValue, reachable+", namespace 'a:b')")
	expect(owner, sqlerr.InvalidParameterValue, reachable+", protocol 'json')")
	expect(owner, sqlerr.UnableToConnect, reachable+")")
	expect(owner, sqlerr.UndefinedObject, "DROP SERVER s")

	expect(owner, "", "CREATE USER boss SUPERUSER PASSWORD 'long enough'; CREATE USER reader PASSWORD 'long enough'")
	reader, _, err := node.Demand(t.Context(), auth.Policy{}, "reader")
	if rights := node.Rights(reader); rights != schema.MayRead || err != nil {
		t.Fatalf("the reader has the rights %d (%v)", rights, err)
	}
	expect(node.NewSessionFor(reader), sqlerr.InsufficientPrivilege, reachable+")")

	// With a server that has gone down, local tables work as ever.
	_, _, err = owner.Write(t.Context(), server.Once{}, func(txn *write.Txn) ([]int64, error) {
		return nil, txn.SetObjects(map[string]schema.Object{schema.ServerKey + "s": {Server: &schema.Server{Name: "s", Gateways: down, Namespace: "default"}}})
	})
	if err != nil {
		t.Fatal(err)
	}
	expect(owner, "", "CREATE TABLE near (k int PRIMARY KEY); INSERT INTO near VALUES (1); SELECT * FROM near; ANALYZE; SELECT * FROM pg_class")
	expect(owner, sqlerr.UnableToConnect, "SELECT * FROM far")
	expect(owner, sqlerr.DuplicateObject, reachable+")")
	expect(owner, sqlerr.FeatureNotSupported, "CREATE TABLE t (k int OPTIONS (family 'a'))")
	for definition, code := range map[string]sqlerr.Code{
		"(k int PRIMARY KEY) SERVER none":                           sqlerr.UndefinedObject,
		"(k int) SERVER s":                                          sqlerr.InvalidTableDefinition,
		"(k serial PRIMARY KEY) SERVER s":                           sqlerr.FeatureNotSupported,
		"(k numeric PRIMARY KEY) SERVER s":                          sqlerr.FeatureNotSupported,
		"(k int PRIMARY KEY REFERENCES near) SERVER s":              sqlerr.FeatureNotSupported,
		"(k int OPTIONS (encoding 'avro') PRIMARY KEY) SERVER s":    sqlerr.InvalidParameterValue,
		"(k int PRIMARY KEY REFERENCES far NOT ENFORCED) SERVER s":  sqlerr.FeatureNotSupported,
		"(k date PRIMARY KEY, t timestamp REFERENCES far) SERVER s": sqlerr.FeatureNotSupported,
		"(k int PRIMARY KEY CHECK (k > 0) NOT ENFORCED) SERVER s":   sqlerr.FeatureNotSupported,
		"(k int PRIMARY KEY, _rpkdb int) SERVER s":                  sqlerr.ReservedName,
		"(k int PRIMARY KEY) SERVER s OPTIONS (table 'hbase:meta')": sqlerr.InvalidParameterValue,
		"(k int PRIMARY KEY) SERVER s OPTIONS (table 'a b')":        sqlerr.InvalidParameterValue,
		"(k int PRIMARY KEY) SERVER s OPTIONS (splits '1, x')":      sqlerr.InvalidTextRepresentation,
		"(k int PRIMARY KEY) SERVER s OPTIONS (separator '--')":     sqlerr.InvalidParameterValue,
		"() SERVER s OPTIONS (copy_of 'near')":                      sqlerr.UnableToConnect,
	} {
		expect(owner, code, "CREATE FOREIGN TABLE far "+definition)
	}
	expect(owner, "", "DROP SERVER s")
	expect(owner, sqlerr.UndefinedTable, "SELECT * FROM far")
}
