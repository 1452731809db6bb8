package pgwire

import (
	"bufio"
	"cmp"
	"crypto/tls"
	"encoding/binary"
	"io"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5/pgproto3"

	"rpkdb/internal/sqlerr"
	"rpkdb/queries/catalog"
	"rpkdb/server/auth"
)

// What a first message may have in place of a version.
const cancelCode, tlsCode, gssCode = 80877102, 80877103, 80877104

// greet reads up to the StartupMessage. After a cancel request it returns io.EOF.
func (c *conn) greet() (*pgproto3.StartupMessage, error) {
	for asked := map[uint32]bool{}; ; {
		body, err := c.readBody(maxStartupBytes)
		if err != nil {
			return nil, err
		}
		if len(body) < 4 {
			return nil, violation("invalid length of startup packet")
		}
		switch code := binary.BigEndian.Uint32(body); {
		case code == cancelCode:
			var request pgproto3.CancelRequest
			if request.Decode(body) == nil {
				c.service.cancel(request.ProcessID, request.SecretKey)
			}
			return nil, io.EOF
		case (code == tlsCode || code == gssCode) && !asked[code]:
			asked[code] = true
			if err := c.answerEncryption(code == tlsCode && c.service.policy.TLS != nil); err != nil {
				return nil, err
			}
		case code>>16 != 3:
			return nil, sqlerr.Unsupported("version %d.%d of the protocol", code>>16, code&0xffff)
		default:
			return c.negotiate(body, code)
		}
	}
}

func (c *conn) answerEncryption(accept bool) error {
	if c.in.Buffered() > 0 && accept {
		return violation("received unencrypted data after SSL request")
	}
	c.out = append(c.out, map[bool]byte{true: 'S', false: 'N'}[accept])
	if err := c.flush(); err != nil || !accept {
		return err
	}
	config := c.service.policy.TLS.Clone()
	config.NextProtos, config.ClientAuth = []string{"postgresql"}, tls.NoClientCert
	c.socket = tls.Server(c.socket, config)
	c.in = bufio.NewReader(c.socket)
	return nil
}

// negotiate brings a client of a later minor version down to 3.0.
func (c *conn) negotiate(body []byte, version uint32) (*pgproto3.StartupMessage, error) {
	binary.BigEndian.PutUint32(body, pgproto3.ProtocolVersion30)
	var startup pgproto3.StartupMessage
	if err := startup.Decode(body); err != nil {
		return nil, violation("malformed startup packet: %v", err)
	}
	options := slices.DeleteFunc(slices.Sorted(maps.Keys(startup.Parameters)), func(name string) bool { return !strings.HasPrefix(name, "_pq_.") })
	if version != pgproto3.ProtocolVersion30 || len(options) > 0 {
		// Clients read the whole version here, as PostgreSQL sends it.
		c.send(&pgproto3.NegotiateProtocolVersion{NewestMinorProtocol: pgproto3.ProtocolVersion30, UnrecognizedOptions: options})
	}
	return &startup, nil
}

func (c *conn) start() error {
	startup, err := c.greet()
	if err != nil {
		return err
	}
	user := startup.Parameters["user"]
	switch _, isEncrypted := c.socket.(*tls.Conn); {
	case c.service.policy.TLS != nil && !isEncrypted:
		return sqlerr.New(sqlerr.InvalidAuthorization, "this server takes only TLS connections; set sslmode")
	case user == "":
		return sqlerr.New(sqlerr.InvalidAuthorization, "no user name in the startup packet")
	}
	login, salted, err := c.service.node.Demand(c.life, c.service.policy, user)
	if err == nil && login.NeedsPassword() {
		err = c.authenticate(user, salted)
	}
	if err != nil {
		return err
	}
	c.send(&pgproto3.AuthenticationOk{})
	// A client that names no database asks for the one of its user's name.
	if name := cmp.Or(startup.Parameters["database"], login.User); name != catalog.DatabaseName && name != login.User {
		return sqlerr.New(sqlerr.InvalidCatalogName, "database %q does not exist; the only one is %s", name, catalog.DatabaseName)
	}
	if c.session = c.service.node.NewSessionFor(login); !c.service.admit(c) {
		return sqlerr.New(sqlerr.TooManyConnections, "%d connections are open, which is the limit", maxConnections)
	}
	if err := c.configure(startup.Parameters); err != nil {
		return err
	}
	c.send(&pgproto3.BackendKeyData{ProcessID: c.id, SecretKey: c.secret[:]})
	return c.ready()
}

func (c *conn) authenticate(user, salted string) error {
	ask := func(question pgproto3.BackendMessage, answer pgproto3.FrontendMessage) error {
		c.send(question)
		if err := c.flush(); err != nil {
			return err
		}
		if kind, err := c.in.ReadByte(); err != nil {
			return err
		} else if kind != 'p' {
			return violation("expected a SASL response, got message type %d", kind)
		}
		return c.decode(answer, maxStartupBytes)
	}
	var first pgproto3.SASLInitialResponse
	if err := ask(&pgproto3.AuthenticationSASL{AuthMechanisms: []string{auth.Mechanism}}, &first); err != nil {
		return err
	}
	if first.AuthMechanism != auth.Mechanism {
		return violation("client selected an invalid SASL authentication mechanism")
	}
	exchange, challenge, err := auth.Challenge(user, salted, string(first.Data))
	if err != nil {
		return err
	}
	var last pgproto3.SASLResponse
	if err := ask(&pgproto3.AuthenticationSASLContinue{Data: []byte(challenge)}, &last); err != nil {
		return err
	}
	proof, err := exchange.Finish(string(last.Data))
	if err == nil {
		c.send(&pgproto3.AuthenticationSASLFinal{Data: []byte(proof)})
	} else {
		c.service.node.LogRefusal(user, c.socket.RemoteAddr().String())
	}
	return err
}

var (
	optionSetting = regexp.MustCompile(`(?:^|\s)(?:-c\s*|--)([^\s=]+)=((?:\\.|\S)*)`)
	optionEscape  = regexp.MustCompile(`\\(.)`)
)

// configure passes over the parameters that it does not know, as tools send all sorts. A known one with a value that cannot be honoured is an error.
func (c *conn) configure(parameters map[string]string) error {
	for _, match := range optionSetting.FindAllStringSubmatch(parameters["options"], -1) {
		parameters[strings.ReplaceAll(match[1], "-", "_")] = optionEscape.ReplaceAllString(match[2], "$1")
	}
	for name, value := range parameters {
		if err := c.session.Configure(name, value); err != nil && sqlerr.CodeOf(err) != sqlerr.UndefinedObject {
			return err
		}
	}
	c.session.KeepSettings()
	return nil
}
