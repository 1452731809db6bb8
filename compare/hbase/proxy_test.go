//go:build hbase

package hbase

import (
	"bufio"
	"bytes"
	"context"
	"io"
	"net"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/apache/thrift/lib/go/thrift"
)

// A proxy stands in front of the real gateway, and decides the fate of each call.
type proxy struct {
	net.Listener
	t    *testing.T
	fate atomic.Pointer[fate]
}

// A fate returns the answer to a call, or nil to break the connection. pass sends the call to the gateway, and returns its answer.
type fate func(c call, pass func() []byte) []byte

// A call is one message of Thrift's binary protocol.
type call struct {
	method string
	bytes  []byte
}

// changes tells whether a call writes rows of a table.
func (c call) changes(table string) bool {
	return (strings.HasPrefix(c.method, "checkAnd") || strings.HasPrefix(c.method, "put")) && bytes.Contains(c.bytes, []byte(":"+table+"\x0b")) ||
		c.method == "putMultiple" && bytes.Contains(c.bytes, []byte(":"+table+"\x0f"))
}

func newProxy(t *testing.T) *proxy {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { listener.Close() })
	p := &proxy{Listener: listener, t: t}
	p.intercept(func(_ call, pass func() []byte) []byte { return pass() })
	go func() {
		for conn, err := p.Accept(); err == nil; conn, err = p.Accept() {
			go p.serve(conn)
		}
	}()
	return p
}

// open returns a database whose calls go through the proxy.
func (p *proxy) open() *database { return openAt(p.t, "gateway '"+p.Addr().String()+"'", 0) }

func (p *proxy) intercept(f fate) { p.fate.Store(&f) }

// once gives a fate to the next call that changes a table, and fails the test if none comes.
func (p *proxy) once(table string, f func(pass func() []byte) []byte) {
	var came atomic.Bool
	p.t.Cleanup(func() {
		if !came.Load() {
			p.t.Errorf("no call changed %s", table)
		}
	})
	p.intercept(func(c call, pass func() []byte) []byte {
		if c.changes(table) && !came.Swap(true) {
			return f(pass)
		}
		return pass()
	})
}

// before lets something happen while the next change of a table is on its way.
func (p *proxy) before(table string, meanwhile func()) {
	p.once(table, func(pass func() []byte) []byte {
		meanwhile()
		return pass()
	})
}

// repeat sends the next change of a table twice, as a gateway does when a region server's answer is lost.
func (p *proxy) repeat(table string, between func()) {
	p.once(table, func(pass func() []byte) []byte {
		pass()
		between()
		return pass()
	})
}

func (p *proxy) serve(conn net.Conn) {
	defer conn.Close()
	gateway, err := net.Dial("tcp", cluster.Address)
	if err != nil {
		return
	}
	defer gateway.Close()
	for calls, answers := bufio.NewReader(conn), bufio.NewReader(gateway); ; {
		c := readMessage(calls)
		if c.bytes == nil {
			return
		}
		answer := (*p.fate.Load())(c, func() []byte {
			_, _ = gateway.Write(c.bytes)
			return readMessage(answers).bytes
		})
		if _, err := conn.Write(answer); err != nil || answer == nil {
			return
		}
	}
}

// A tap is a transport that keeps what is read through it, and reads nothing ahead.
type tap struct {
	thrift.TTransport
	io.Reader
}

func (t tap) Read(p []byte) (int, error) { return t.Reader.Read(p) }
func (tap) RemainingBytes() uint64       { return 1 << 30 }

// readMessage returns no bytes once the connection has ended.
func readMessage(from io.Reader) call {
	var kept bytes.Buffer
	ctx, protocol := context.Background(), thrift.NewTBinaryProtocolConf(tap{Reader: io.TeeReader(from, &kept)}, nil)
	method, _, _, err := protocol.ReadMessageBegin(ctx)
	if err != nil || protocol.Skip(ctx, thrift.STRUCT) != nil {
		return call{}
	}
	return call{method, kept.Bytes()}
}
