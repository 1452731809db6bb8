package console

import (
	"context"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/server"
)

// contentPolicy lets the page load only its own files, and makes it an error to write a string into it as HTML.
const contentPolicy = "default-src 'self'; base-uri 'none'; form-action 'none'; object-src 'none'; frame-ancestors 'none'; " +
	"require-trusted-types-for 'script'; trusted-types 'none'"

func setHeaders(h http.Header) {
	h.Set("Content-Security-Policy", contentPolicy)
	h.Set("Cross-Origin-Resource-Policy", "same-origin")
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Referrer-Policy", "same-origin")
	h.Set("Cache-Control", "no-store")
}

type loginKey struct{}

func loginOf(r *http.Request) server.Login { return r.Context().Value(loginKey{}).(server.Login) }

// guard lets through the requests of a user, to this host, from the console's own page or from no page.
func (c *console) guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if host := (&url.URL{Host: r.Host}).Hostname(); !c.isOwnHost(host) {
			refuse(w, sqlerr.New(sqlerr.InsufficientPrivilege, "this server does not answer to the name %q; --http-host allows a name", host))
			return
		}
		if isFromOtherOrigin(r) {
			refuse(w, sqlerr.New(sqlerr.InsufficientPrivilege, "a request from another origin is refused"))
			return
		}
		user, password, _ := r.BasicAuth()
		ctx, login, err := c.node.LogIn(r.Context(), c.Policy, server.Credentials{
			User: user, Password: password, From: func() string { return r.RemoteAddr },
			// The only GETs are those of the page and the metrics.
			ForStatus: r.Method == http.MethodGet || r.URL.Path == "/api/nodes",
		})
		if err != nil {
			refuse(w, err)
			return
		}
		next.ServeHTTP(w, r.WithContext(context.WithValue(ctx, loginKey{}, login)))
	})
}

// isOwnHost keeps out a site that has pointed its own name at this machine, and so passes for the same origin.
// An IP address cannot be pointed elsewhere, as a name can.
func (c *console) isOwnHost(host string) bool {
	if _, err := netip.ParseAddr(host); err == nil {
		return true
	}
	isHost := func(name string) bool { return name != "" && strings.EqualFold(name, strings.TrimSuffix(host, ".")) }
	if isHost("localhost") || slices.ContainsFunc(c.Hosts, isHost) {
		return true
	}
	return c.Policy.TLS != nil && c.Policy.TLS.Certificates[0].Leaf.VerifyHostname(host) == nil
}

var sameOriginOnly http.CrossOriginProtection

// isFromOtherOrigin allows only a link to the page, which by itself changes nothing.
func isFromOtherOrigin(r *http.Request) bool {
	if r.Method == http.MethodGet && r.URL.Path == "/" && r.Header.Get("Sec-Fetch-Dest") == "document" {
		return false
	}
	// net/http's own check would let any GET through.
	asWrite := *r
	asWrite.Method = http.MethodPost
	return sameOriginOnly.Check(&asWrite) != nil
}
