package pgwire

import (
	"fmt"

	"github.com/jackc/pgx/v5/pgproto3"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
	"rpkdb/server"
)

// A statement is a prepared one. It is bound anew for each run, since a binding holds for one version.
type statement struct {
	sql string
	// script is empty for an empty query.
	script  []parse.Statement
	params  []types.Type
	oids    []uint32
	columns []server.Column
	// syntaxError is nil but for a COPY FROM STDIN.
	syntaxError error
	// forgetTree is nil if script has no tree.
	forgetTree func()
}

// The types of PostgreSQL's catalog that a parameter may be declared as.
const charOID, nameOID, oidOID = 18, 19, 26

func declaredType(oid uint32) (types.Type, error) {
	switch t, known := types.OfOID(int32(oid)); {
	case known, oid == 0:
		return t, nil
	case oid == charOID, oid == nameOID:
		return types.Type{ID: types.Text}, nil
	case oid >= catalog.FirstTypeOID && oid < catalog.FirstTypeOID+catalog.TypeOIDs:
		return types.Type{}, nil // its place gives it the type
	case oid == oidOID:
		return types.Type{ID: types.Integer}, nil
	}
	return types.Type{}, sqlerr.Unsupported("a parameter of the type with OID %d", oid)
}

// readParam passes on an enum as a literal, since its labels may have changed since the statement was prepared.
func readParam(zone *types.Zone, t types.Type, data []byte, isBinary bool) (p bind.Param, err error) {
	switch {
	case t.ID == types.Enum:
		t.ID = types.Text
	case t.Of == types.Enum:
		t.Of = types.Text // it keeps its OID, which a binary array states
	default:
		p.Type = t
	}
	p.Value, err = readValue(zone, t, data, isBinary)
	return p, err
}

func (c *conn) hold(bytes, open, most int, what string) error {
	if open >= most || c.heldBytes+bytes > maxHeldBytes {
		return sqlerr.New(sqlerr.ProgramLimitExceeded, "a connection can have at most %d %s, and %d bytes in them; close some", most, what, maxHeldBytes)
	}
	c.heldBytes += bytes
	return nil
}

func (c *conn) parse(m *pgproto3.Parse) (err error) {
	if m.Name == "" {
		c.closeStatement("")
	} else if c.statements[m.Name] != nil {
		return sqlerr.New(sqlerr.DuplicatePreparedStatement, "prepared statement %q already exists", m.Name)
	}
	s := &statement{sql: m.Query, params: make([]types.Type, len(m.ParameterOIDs))}
	c.sql = s.sql
	release, err := c.reserveFor(s.sql)
	if err != nil {
		return err
	}
	defer release()
	// A COPY FROM STDIN fails only when it is run, where its data can be taken. It has nothing to describe.
	copies, _ := parse.CopiesFromClient(s.sql)
	if s.script, s.syntaxError = parse.Cached(s.sql); s.syntaxError != nil && !copies {
		return s.syntaxError
	}
	for i, oid := range m.ParameterOIDs {
		if s.params[i], err = declaredType(oid); err != nil {
			return err
		}
	}
	switch len(s.script) {
	case 0:
	case 1:
		if _, deallocates := s.script[0].Deallocates(); !deallocates && !copies && !s.script[0].DiscardsAll() {
			ctx := c.cancellable()
			s.params, s.columns, err = c.session.Describe(ctx, s.script[0], s.params)
		}
	default:
		err = sqlerr.New(sqlerr.SyntaxError, "cannot insert multiple commands into a prepared statement")
	}
	if err != nil {
		return err
	}
	for i, t := range s.params {
		if i < len(m.ParameterOIDs) && m.ParameterOIDs[i] != 0 {
			s.oids = append(s.oids, m.ParameterOIDs[i])
		} else {
			s.oids = append(s.oids, oidOf(t))
		}
	}
	if err := c.hold(s.bytes(m.Name), len(c.statements), maxStatements, "prepared statements"); err != nil {
		return err
	}
	c.keepTree(s)
	c.statements[m.Name] = s
	c.send(&pgproto3.ParseComplete{})
	return nil
}

// bytesPerParam is about what a parameter takes in memory besides its text.
const bytesPerParam = 80

func (s *statement) bytes(name string) int {
	return len(name) + len(s.sql) + bytesPerParam*len(s.params)
}

func (c *conn) statement(name string) (*statement, error) {
	if s := c.statements[name]; s != nil {
		return s, nil
	}
	return nil, sqlerr.New(sqlerr.InvalidStatementName, "prepared statement %q does not exist", name)
}

func (c *conn) closeStatement(name string) {
	if s := c.statements[name]; s != nil {
		if c.heldBytes -= s.bytes(name); s.forgetTree != nil {
			s.forgetTree()
		}
		delete(c.statements, name)
	}
}

func (c *conn) closeStatements() {
	for name := range c.statements {
		c.closeStatement(name)
	}
}

// formatsOf tells which of n values are binary. No code means text, and one code stands for all.
func formatsOf(codes []int16, n int) ([]bool, error) {
	if len(codes) > 1 && len(codes) != n {
		return nil, violation("bind message has %d formats for %d values", len(codes), n)
	}
	isBinary := make([]bool, n)
	for i := 0; i < n && len(codes) > 0; i++ {
		code := codes[min(i, len(codes)-1)]
		if isBinary[i] = code == pgproto3.BinaryFormat; !isBinary[i] && code != pgproto3.TextFormat {
			return nil, sqlerr.New(sqlerr.InvalidParameterValue, "unsupported format code: %d", code)
		}
	}
	return isBinary, nil
}

func (c *conn) bind(m *pgproto3.Bind) error {
	s, err := c.statement(m.PreparedStatement)
	if m.DestinationPortal == "" {
		c.closePortal("")
	}
	switch {
	case err != nil:
		return err
	case c.portals[m.DestinationPortal] != nil:
		return sqlerr.New(sqlerr.DuplicateCursor, "portal %q already exists", m.DestinationPortal)
	case len(m.Parameters) != len(s.params):
		return violation("bind message supplies %d parameters, but the statement requires %d", len(m.Parameters), len(s.params))
	}
	isBinary, err := formatsOf(m.ParameterFormatCodes, len(s.params))
	if err != nil {
		return err
	}
	p := &portal{statement: s, values: make([]bind.Param, len(s.params)), result: result{conn: c, columns: s.columns}, held: s.bytes(m.DestinationPortal)}
	for i, data := range m.Parameters {
		if p.values[i], err = readParam(c.session.Zone(), s.params[i], data, isBinary[i]); err != nil {
			return fmt.Errorf("parameter $%d: %w", i+1, err)
		}
		p.held += len(data)
	}
	if len(s.columns) > 0 {
		if p.result.isBinary, err = formatsOf(m.ResultFormatCodes, len(s.columns)); err != nil {
			return err
		}
	}
	if err := c.hold(p.held, len(c.portals), maxPortals, "portals"); err != nil {
		return err
	}
	c.portals[m.DestinationPortal] = p
	c.send(&pgproto3.BindComplete{})
	return nil
}

func (c *conn) describe(m *pgproto3.Describe) error {
	switch m.ObjectType {
	case 'S':
		s, err := c.statement(m.Name)
		if err == nil {
			c.send(&pgproto3.ParameterDescription{ParameterOIDs: s.oids})
			c.send(description(s.columns, nil))
		}
		return err
	case 'P':
		p, err := c.portal(m.Name)
		if err == nil {
			c.send(description(p.columns, p.result.isBinary))
		}
		return err
	}
	return violation("invalid DESCRIBE message subtype %d", m.ObjectType)
}

func (c *conn) close(m *pgproto3.Close) error {
	switch m.ObjectType {
	case 'S':
		c.closeStatement(m.Name)
	case 'P':
		c.closePortal(m.Name)
	default:
		return violation("invalid CLOSE message subtype %d", m.ObjectType)
	}
	c.send(&pgproto3.CloseComplete{})
	return nil
}
