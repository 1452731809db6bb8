package pgwire

import (
	"bufio"
	"context"
	"errors"
	"net"
	"strings"
	"sync/atomic"
	"time"
	"unicode/utf8"

	"github.com/jackc/pgx/v5/pgproto3"

	"rpkdb/internal/sqlerr"
	"rpkdb/queries/bind"
	"rpkdb/queries/parse"
	"rpkdb/server"
)

// A conn is one client.
type conn struct {
	wire
	service *service
	// life ends when the server stops, or the client hangs up.
	life    context.Context
	hangUp  *hangUpWatch
	session *server.Session

	id     uint32
	secret [4]byte
	// running cancels the statement in hand.
	running         atomic.Pointer[context.CancelFunc]
	statementLife   context.Context
	cancelStatement *context.CancelFunc

	statements map[string]*statement
	portals    map[string]*portal
	heldBytes  int
	// told holds the settings as the client knows them.
	told   map[string]string
	toldAt [2]int
	// sql is the text that an error's position refers to.
	sql string
	// skipping is true from an error in an extended query to the next Sync.
	skipping bool
	group    group
	redos    int
	// completedAt is where the last completion starts in out, or -1.
	completedAt int
	// terminate ends life, for a reason that the client is told.
	terminate context.CancelCauseFunc
}

func (s *service) serve(ctx context.Context, socket net.Conn) {
	life, end := context.WithCancelCause(ctx)
	defer end(nil)
	c := &conn{
		wire: wire{socket: socket, in: bufio.NewReaderSize(socket, 16<<10)}, service: s, life: life, terminate: end, hangUp: watchForHangUp(socket, func() { end(nil) }),
		statements: map[string]*statement{}, portals: map[string]*portal{}, told: map[string]string{},
	}
	defer func() {
		if cause := recover(); cause != nil {
			c.out = nil
			c.sayLast(sqlerr.OfPanic(cause))
		}
		if c.closePortals(); c.session != nil {
			c.session.Close()
		}
		c.closeStatements()
		s.leave(c)
		c.hangUp.stop()
		c.socket.Close()
	}()
	defer context.AfterFunc(life, func() {
		_ = socket.SetReadDeadline(time.Now())
		_ = socket.SetWriteDeadline(time.Now().Add(stopGrace))
	})()
	tooSlow := time.AfterFunc(startupTime, func() { socket.Close() })
	err := c.start()
	tooSlow.Stop()
	if err == nil {
		err = c.converse()
	}
	if ctx.Err() != nil {
		err = sqlerr.New(sqlerr.AdminShutdown, "the database is shutting down")
	} else if reason := context.Cause(life); errors.As(reason, new(*sqlerr.Error)) {
		err = reason
	}
	if errors.As(err, new(*sqlerr.Error)) {
		c.sayLast(err)
	}
}

func (c *conn) sayLast(err error) {
	_ = c.socket.SetWriteDeadline(time.Now().Add(stopGrace))
	c.sendError("FATAL", err)
	_ = c.flush()
}

func (c *conn) converse() error {
	for {
		message, err := c.receive()
		if _, isLast := message.(*pgproto3.Terminate); isLast || err != nil {
			return err
		}
		c.session.Resume()
		if _, isSync := message.(*pgproto3.Sync); c.skipping && !isSync {
			continue
		}
		c.sql = ""
		c.hangUp.start()
		ends, err := c.handle(message)
		if ends && err == nil {
			err = c.endGroup()
		}
		if ends || c.in.Buffered() == 0 {
			c.hangUp.stop()
		}
		switch {
		case c.broken != nil:
			return c.broken
		case c.life.Err() != nil:
			return c.life.Err()
		case isFatal(err):
			return err
		case err != nil:
			c.closePortals()
			c.session.Fail()
			c.sendError("ERROR", err)
		}
		if ends || err != nil {
			c.group = group{}
		}
		switch c.skipping = err != nil && !ends; {
		case ends:
			err = c.ready()
		case c.skipping:
			err = c.flush()
		default:
			err = c.flushIfFull()
		}
		if err != nil {
			return err
		}
	}
}

// handle acts on one message, and tells whether it ends a query.
func (c *conn) handle(message pgproto3.FrontendMessage) (ends bool, err error) {
	switch m := message.(type) {
	case *pgproto3.Query:
		return true, c.simpleQuery(m.String)
	case *pgproto3.Sync:
		return true, nil
	case *pgproto3.FunctionCall:
		return true, sqlerr.Unsupported("the fast-path function call")
	case *pgproto3.Parse:
		err = c.parse(m)
	case *pgproto3.Bind:
		err = c.bind(m)
	case *pgproto3.Describe:
		err = c.describe(m)
	case *pgproto3.Execute:
		err = c.execute(m)
	case *pgproto3.Close:
		err = c.close(m)
	case *pgproto3.Flush:
		err = c.flush()
	}
	// The rest are what is left of a COPY that has failed.
	return false, err
}

// cancellable returns the context that the next cancel request ends. One serves all statements until that comes.
func (c *conn) cancellable() context.Context {
	if c.statementLife == nil || c.statementLife.Err() != nil {
		ctx, cancel := context.WithCancel(c.life)
		c.statementLife, c.cancelStatement = ctx, &cancel
	}
	c.running.Store(c.cancelStatement)
	return c.statementLife
}

var reported = strings.Fields(`server_version server_encoding client_encoding application_name DateStyle IntervalStyle TimeZone
	integer_datetimes standard_conforming_strings is_superuser session_authorization default_transaction_read_only in_hot_standby`)

func (c *conn) reportSettings() {
	stamp := c.session.SettingsStamp()
	if stamp == c.toldAt && len(c.told) > 0 {
		return
	}
	c.toldAt = stamp
	for _, name := range reported {
		value, _ := c.session.Setting(name)
		if told, known := c.told[name]; !known || told != value {
			c.told[name] = value
			c.send(&pgproto3.ParameterStatus{Name: name, Value: value})
		}
	}
}

func (c *conn) ready() error {
	c.reportSettings()
	status := byte('I')
	if c.session.Failed() {
		status = 'E'
	} else if c.session.InBlock() {
		status = 'T'
	}
	c.session.Idle()
	c.send(&pgproto3.ReadyForQuery{TxStatus: status})
	return c.flush()
}

func (c *conn) sendError(severity string, err error) {
	response := &pgproto3.ErrorResponse{Severity: severity, SeverityUnlocalized: severity, Code: string(sqlerr.CodeOf(err)), Message: printable(err.Error())}
	switch placed := new(sqlerr.Error); {
	case errors.Is(err, context.Canceled):
		response.Message = "canceling statement due to user request"
	case errors.Is(err, errResultChanged):
		response.Routine = "RevalidateCachedQuery" // by which pgjdbc knows to prepare again
	case errors.As(err, &placed) && placed.Position > 0 && placed.Position <= len(c.sql)+1 && c.sql != "":
		response.Position = int32(utf8.RuneCountInString(c.sql[:placed.Position-1]) + 1)
	}
	c.send(response)
}

func printable(text string) string {
	return strings.ToValidUTF8(strings.ReplaceAll(text, "\x00", "?"), "?")
}

func (c *conn) simpleQuery(sql string) error {
	c.sql = sql
	c.closeStatement("")
	c.closePortal("")
	release, err := c.reserveFor(sql)
	if err != nil {
		c.refuseCopies(sql, nil)
		return err
	}
	defer release()
	read := parse.Script
	if len(sql) <= len("ROLLBACK;") {
		read = parse.Cached
	}
	script, err := read(sql)
	if err != nil {
		c.refuseCopies(sql, nil)
		return err
	}
	if len(script) == 0 {
		c.send(&pgproto3.EmptyQueryResponse{})
	}
	ctx := c.cancellable()
	for _, parsed := range script {
		out := &result{conn: c, describes: true}
		summary, err := c.run(ctx, parsed, nil, out, len(script) == 1)
		if err != nil {
			c.refuseCopies(sql[parsed.Offset:], out.copiedIn)
			return err
		}
		c.complete(summary)
	}
	if err = c.endGroup(); err != nil && len(script) > 0 && c.completedAt >= 0 {
		c.out = c.out[:c.completedAt] // a commit that fails must not follow the last statement's success
	}
	return err
}

// run runs a statement. One that is alone in its query commits by itself, and so can try again after a conflict.
func (c *conn) run(ctx context.Context, parsed parse.Statement, params []bind.Param, out *result, isAlone bool) (server.Summary, error) {
	name, deallocates := parsed.Deallocates()
	switch {
	case c.session.Failed():
	case deallocates && name == "":
		c.closeStatements()
		return server.Summary{Tag: "DEALLOCATE ALL"}, nil
	case deallocates:
		_, err := c.statement(name)
		c.closeStatement(name)
		return server.Summary{Tag: "DEALLOCATE"}, err
	case parsed.DiscardsAll():
		err := c.session.Discard()
		c.group.isFinal = true
		if err == nil {
			c.closeStatements()
		}
		return server.Summary{Tag: "DISCARD ALL"}, err
	}
	switch isOpen := c.session.InTransaction(); {
	case parsed.Effect() == parse.Controls:
		c.closePortalsBefore(parsed)
		c.group.isFinal = true
	case c.session.InBlock():
	case isOpen || !isAlone || parsed.IsCopy():
		if !isOpen {
			c.group = group{}
		}
		return c.runInGroup(ctx, groupStatement{parsed: parsed, params: params, result: out})
	}
	return c.session.Run(ctx, parsed, params, out)
}

func (c *conn) complete(summary server.Summary) {
	defer c.noteCompleted()
	c.completedAt = len(c.out)
	for _, notice := range summary.Notices {
		if least, _ := c.session.Setting("client_min_messages"); least != "warning" && least != "error" {
			c.send(&pgproto3.NoticeResponse{Severity: "NOTICE", SeverityUnlocalized: "NOTICE", Code: "00000", Message: printable(notice)})
		}
	}
	c.send(&pgproto3.CommandComplete{CommandTag: []byte(summary.Tag)})
}
