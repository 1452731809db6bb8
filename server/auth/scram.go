package auth

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"regexp"
	"strings"

	"rpkdb/internal/sqlerr"
)

// An Exchange is the server's side of SCRAM, without channel binding.
type Exchange struct {
	user     string
	verifier verifier
	// transcript is what both sides sign, as far as it is known, and echo is how the client's last message must start.
	transcript, echo string
}

// The user's name in it is ignored, as PostgreSQL's clients expect.
var firstMessage = regexp.MustCompile(`^([ny],,)(n=[^,]*,r=([!-+\--~]+)(,.*)?)$`)

func errMalformed() error { return sqlerr.New(sqlerr.ProtocolViolation, "malformed SCRAM message") }

// Challenge answers the client's first message. It takes "" as the salted password of an unknown user.
func Challenge(user, salted, first string) (e *Exchange, challenge string, err error) {
	parts := firstMessage.FindStringSubmatch(first)
	if parts == nil {
		return nil, "", errMalformed()
	}
	header, bare, nonce := parts[1], parts[2], parts[3]+rand.Text()
	e = &Exchange{user: user, verifier: verifierOf(user, salted), echo: "c=" + encode([]byte(header)) + ",r=" + nonce + ","}
	challenge = fmt.Sprintf("r=%s,s=%s,i=%d", nonce, encode(e.verifier.salt), e.verifier.iterations)
	e.transcript = bare + "," + challenge + ","
	return e, challenge, nil
}

// Finish checks the client's proof, and returns the server's.
func (e *Exchange) Finish(last string) (string, error) {
	signed, text, _ := strings.Cut(last, ",p=")
	proof, err := decode(text)
	if err != nil || len(proof) != sha256.Size || !strings.HasPrefix(last, e.echo) {
		return "", errMalformed()
	}
	subtle.XORBytes(proof, proof, sign(e.verifier.storedKey, e.transcript+signed))
	if stored := sha256.Sum256(proof); !hmac.Equal(stored[:], e.verifier.storedKey) {
		return "", refusal(e.user)
	}
	return "v=" + encode(sign(e.verifier.serverKey, e.transcript+signed)), nil
}
