package console

import (
	"context"
	"net/http"
	"strings"

	"github.com/slogtrail/slogtrail/internal/search/token"
	"github.com/slogtrail/slogtrail/internal/text/loopback"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/schema/actions"
	"github.com/slogtrail/slogtrail/slogaudit/audithttp"
)

type tokenKey struct{}

func bearer(r *http.Request) string {
	scheme, secret, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return ""
	}
	return strings.TrimSpace(secret)
}

// identify returns who makes the request, or nil.
func (c *console) identify(r *http.Request) (*token.Token, error) {
	if c.NoAuth {
		return &token.Token{}, nil
	}
	return c.tokens.Find(r.Context(), bearer(r))
}

// authenticate lets a request on only with a valid token, which it puts in the context. It records each rejection.
func (c *console) authenticate(next *http.ServeMux) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx := r.Context()
		_, r.Pattern = next.Handler(r) // the mux gets a copy, which the middleware does not see
		t, err := c.identify(r)
		switch {
		case c.NoAuth && !loopback.Host(r.Host): // a web page elsewhere could point its own name at this machine
			c.fail(w, &refusal{http.StatusForbidden, "without authentication, only the hosts localhost, 127.0.0.1 and [::1] are served"})
		case err != nil:
			c.fail(w, err)
		case t == nil:
			details := actions.AuthRejectDetails{Reason: "missing"}
			if secret := bearer(r); secret != "" {
				details = actions.AuthRejectDetails{Reason: "unknown", Fingerprint: schema.FingerprintOf(secret)}
			}
			c.audit.WarnContext(ctx, "a token was rejected", actions.AuthReject.Denied(details))
			w.Header().Set("WWW-Authenticate", `Bearer realm="slogtrail"`)
			c.fail(w, &refusal{http.StatusUnauthorized, "this needs a valid token, as Authorization: Bearer TOKEN"})
		default:
			if t.ID != "" {
				audithttp.SetSubject(ctx, schema.Subject{Type: "apiKey", ID: t.ID, Label: t.Name})
				audithttp.SetWorkspace(ctx, t.Workspace)
			}
			next.ServeHTTP(w, r.WithContext(context.WithValue(ctx, tokenKey{}, t)))
		}
	})
}
