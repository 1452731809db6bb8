package client

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"net"
	"os"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/status"
)

// WithUser is an option of Dial that logs in. Without TLS, the password is sent only if all addresses are on loopback.
func WithUser(name, password string) grpc.DialOption {
	return login{header: "Basic " + base64.StdEncoding.EncodeToString([]byte(name+":"+password))}
}

// WithCA is an option of Dial that turns on TLS, and trusts the certificates in a PEM file, or for "" those of the system.
func WithCA(file string) (grpc.DialOption, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if file != "" {
		text, err := os.ReadFile(file)
		if err != nil {
			return nil, newError(invalidParameter, "%v", err)
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(text) {
			return nil, newError(invalidParameter, "%s holds no certificate in PEM form", file)
		}
	}
	return grpc.WithTransportCredentials(credentials.NewTLS(config)), nil
}

// A login is an option that Dial turns into the credentials of each call.
type login struct {
	grpc.EmptyDialOption
	header     string
	onLoopback bool
}

func (login) RequireTransportSecurity() bool { return false }

func (l login) GetRequestMetadata(ctx context.Context, _ ...string) (map[string]string, error) {
	info, _ := credentials.RequestInfoFromContext(ctx)
	if _, hasTLS := info.AuthInfo.(credentials.TLSInfo); !hasTLS && !l.onLoopback {
		return nil, status.Error(codes.Unauthenticated, "a password is not sent beyond loopback without TLS; give the server's CA")
	}
	return map[string]string{"authorization": l.header}, nil
}

func isLoopback(host string) bool { return host == "localhost" || net.ParseIP(host).IsLoopback() }
