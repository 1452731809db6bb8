// Package client is rpkdb's Go client. It is offered to other modules.
//
// Dial connects to a server. Package rpkdb's Open gives the same DB for a
// directory, with no server. Every failure of a call is an *Error.
package client

import (
	"cmp"
	"context"
	"io"
	"math"
	"net"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/resolver"
	"google.golang.org/grpc/resolver/manual"

	"rpkdb/server/api"
)

// windowBytes is fixed, since the pings by which gRPC would size it double the packets of a short call.
const windowBytes = 4 << 20

// A DB is a database. It is safe for concurrent use, and each call is a transaction of its own.
type DB struct{ caller }

// A caller makes the calls that work both in a session and outside one.
type caller struct {
	conn    grpc.ClientConnInterface
	api     api.DatabaseClient
	session string
	// reading is true while a session has rows open.
	reading bool
}

// Dial returns the database that is served at "HOST:PORT", or at the first that answers of
// "HOST:PORT,HOST:PORT". It connects at the first call, without TLS unless an option such as WithCA asks for it.
func Dial(addresses string, options ...grpc.DialOption) (*DB, error) {
	var state resolver.State
	onLoopback := true
	for address := range strings.SplitSeq(addresses, ",") {
		address = strings.TrimSpace(address)
		host, port, err := net.SplitHostPort(address)
		if onLoopback = onLoopback && isLoopback(host); err != nil || port == "" {
			return nil, newError(invalidParameter, "an address is HOST:PORT, not %q", address)
		}
		state.Addresses = append(state.Addresses, resolver.Address{Addr: address, ServerName: address})
	}
	for _, option := range options {
		if user, ok := option.(login); ok {
			user.onLoopback = onLoopback
			options = append(slices.Clip(options), grpc.WithPerRPCCredentials(user))
		}
	}
	servers := manual.NewBuilderWithScheme("rpkdb")
	servers.InitialState(state)
	conn, err := grpc.NewClient("rpkdb:///"+state.Addresses[0].Addr, append([]grpc.DialOption{
		grpc.WithResolvers(servers),
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 30 * time.Second}),
		grpc.WithStaticStreamWindowSize(windowBytes), grpc.WithStaticConnWindowSize(4 * windowBytes),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(math.MaxInt32)),
	}, options...)...)
	if err != nil {
		return nil, newError(invalidParameter, "%v", err)
	}
	return New(conn), nil
}

// New returns the database behind a connection of your own making. Close closes the connection, if it is an io.Closer.
func New(conn grpc.ClientConnInterface) *DB {
	return &DB{caller: caller{conn: conn, api: api.NewDatabaseClient(explainingConn{conn})}}
}

// Close ends the calls and sessions that are still open, and releases the database.
func (db *DB) Close() error {
	if closer, ok := db.conn.(io.Closer); ok {
		return explain(closer.Close(), nil)
	}
	return nil
}

// API gives the gRPC calls themselves: the schema and status, statistics, and rows held by column.
func (db *DB) API() api.DatabaseClient { return db.api }

// Execute runs statements, all or nothing, and returns how many rows the last one changed or found.
// The arguments are $1, $2 and so on. They may be of the types that database/sql takes, or a time.Duration.
func (c *caller) Execute(ctx context.Context, sql string, args ...any) (rows int64, err error) {
	summary, err := c.execute(ctx, sql, args...)
	return summary.GetRows(), err
}

func (c *caller) execute(ctx context.Context, sql string, args ...any) (last *api.Summary, err error) {
	parameters, err := parametersOf(args)
	if err = cmp.Or(err, c.ready()); err != nil {
		return nil, err
	}
	response, err := c.api.Execute(ctx, &api.ExecuteRequest{Sql: sql, Parameters: parameters, Session: c.session})
	if summaries := response.GetSummaries(); len(summaries) > 0 {
		last = summaries[len(summaries)-1]
	}
	return last, err
}

// ready refuses a call that would wait for ever behind the session's open rows.
func (c *caller) ready() error {
	if c.reading {
		return newError(objectInUse, "the session still has rows open; close them first")
	}
	return nil
}
