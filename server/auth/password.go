// Package auth salts passwords and checks them, given outright or by SCRAM-SHA-256.
package auth

import (
	"crypto/hmac"
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"

	"rpkdb/internal/sqlerr"
)

// Mechanism is the name of the one SASL mechanism.
const Mechanism = "SCRAM-SHA-256"

// maxPasswordBytes is the length of the longest password.
const maxPasswordBytes = 1024

const (
	iterations    = 4096 // PostgreSQL's default; every connection's client pays for them
	maxIterations = 1_000_000
	saltBytes     = 16
	maxRemembered = 1024
)

// A verifier is all that is kept of a password. As text it is PostgreSQL's
//
//	SCRAM-SHA-256$iterations:salt$stored key:server key
type verifier struct {
	iterations                 int
	salt, storedKey, serverKey []byte
}

var (
	verifierForm = regexp.MustCompile(`^` + Mechanism + `\$(\d+):([^$]+)\$([^:]+):(.+)$`)
	md5Form      = regexp.MustCompile(`^md5[0-9a-f]{32}$`)
	encode       = base64.StdEncoding.EncodeToString
	decode       = base64.StdEncoding.DecodeString
	// secret is a random key that never leaves this process.
	secret = []byte(rand.Text())
)

func sign(key []byte, text string) []byte {
	mac := hmac.New(sha256.New, key)
	mac.Write([]byte(text))
	return mac.Sum(nil)
}

func derive(password string, salt []byte, iterations int) (verifier, error) {
	salted, err := pbkdf2.Key(sha256.New, password, salt, iterations, sha256.Size)
	stored := sha256.Sum256(sign(salted, "Client Key"))
	return verifier{iterations, salt, stored[:], sign(salted, "Server Key")}, err
}

func parseVerifier(text string) (v verifier, ok bool) {
	parts := verifierForm.FindStringSubmatch(text)
	if parts == nil {
		return v, false
	}
	var faults [4]error
	v.iterations, faults[0] = strconv.Atoi(parts[1])
	v.salt, faults[1] = decode(parts[2])
	v.storedKey, faults[2] = decode(parts[3])
	v.serverKey, faults[3] = decode(parts[4])
	return v, errors.Join(faults[:]...) == nil && v.iterations > 0 && v.iterations <= maxIterations &&
		len(v.storedKey) == sha256.Size && len(v.serverKey) == sha256.Size
}

// For an unknown user, verifierOf invents a verifier that no password matches, so that the refusal looks like that of a wrong password.
func verifierOf(user, text string) verifier {
	if v, ok := parseVerifier(text); ok {
		return v
	}
	return verifier{iterations: iterations, salt: sign(secret, "salt of "+user)[:saltBytes]}
}

// Salt returns what to keep of a password. One that a client has salted already, as psql's \password does, is kept as it is.
func Salt(password string) (string, error) {
	_, isSalted := parseVerifier(password)
	switch {
	case len(password) > maxPasswordBytes:
		return "", sqlerr.New(sqlerr.ProgramLimitExceeded, "a password can have at most %d bytes", maxPasswordBytes)
	case isSalted:
		return password, nil
	case strings.HasPrefix(password, Mechanism+"$"):
		return "", sqlerr.New(sqlerr.InvalidParameterValue, "the salted password is malformed, or has more than %d iterations", maxIterations)
	case md5Form.MatchString(password):
		return "", sqlerr.Unsupported("a password hashed with MD5")
	}
	salt := make([]byte, saltBytes)
	rand.Read(salt)
	v, err := derive(saslPrep(password), salt, iterations)
	return fmt.Sprintf("%s$%d:%s$%s:%s", Mechanism, v.iterations, encode(v.salt), encode(v.storedKey), encode(v.serverKey)), err
}

// refusal is the one answer to a wrong password and to an unknown user.
func refusal(user string) error {
	return sqlerr.New(sqlerr.InvalidPassword, "password authentication failed for user %q", user)
}

// A Checker checks passwords that come with every call, and spares the right ones the slow hash. It is safe for concurrent use.
type Checker struct {
	mu sync.Mutex
	// right maps each salted password to a keyed hash of the password that last matched it.
	right map[string][]byte
}

// Check takes "" as the salted password of an unknown user.
func (c *Checker) Check(user, salted, password string) error {
	mark := sign(secret, salted+"\x00"+password)
	c.mu.Lock()
	known := c.right[salted]
	c.mu.Unlock()
	if hmac.Equal(known, mark) {
		return nil
	}
	want := verifierOf(user, salted)
	if !slices.ContainsFunc(spellings(password), func(spelling string) bool {
		got, err := derive(spelling, want.salt, want.iterations)
		return err == nil && hmac.Equal(got.storedKey, want.storedKey)
	}) {
		return refusal(user)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.right == nil || len(c.right) == maxRemembered {
		c.right = map[string][]byte{}
	}
	c.right[salted] = mark
	return nil
}
