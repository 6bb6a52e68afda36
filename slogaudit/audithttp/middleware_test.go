package audithttp_test

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/http/httptrace"
	"net/netip"
	"net/textproto"
	"strconv"
	"strings"
	"testing"
	"time"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/schema/actions"
	"github.com/slogtrail/slogtrail/slogaudit"
	"github.com/slogtrail/slogtrail/slogaudit/audithttp"
	"github.com/slogtrail/slogtrail/slogaudit/audittest"
)

var revoked = actions.APIKeyRevoke.Success(actions.APIKeyRevokeDetails{KeyID: "k-1"})

// serve runs one request through the middleware and returns its events.
func serve(t *testing.T, o audithttp.Options, r *http.Request, route func(*slog.Logger, http.ResponseWriter, *http.Request)) ([]schema.Event, *httptest.ResponseRecorder) {
	t.Helper()
	rec, w := audittest.New(t, audittest.Options{}), httptest.NewRecorder()
	next := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { route(rec.Logger(), w, r) })
	audithttp.Middleware(rec.Logger(), o)(next).ServeHTTP(w, r)
	return rec.Events(), w
}

func answer(status int, logged ...slog.Attr) func(*slog.Logger, http.ResponseWriter, *http.Request) {
	return func(log *slog.Logger, w http.ResponseWriter, r *http.Request) {
		for _, a := range logged {
			log.InfoContext(r.Context(), "", a)
		}
		w.WriteHeader(status)
	}
}

func brief(events []schema.Event) string {
	var parts []string
	for _, e := range events {
		parts = append(parts, e.Action+" "+string(e.Outcome))
	}
	return strings.Join(parts, ", ")
}

func TestWhatIsRecorded(t *testing.T) {
	skip := audithttp.Options{Skip: []string{"/healthz", "/static/"}}
	teapots := audithttp.Options{Record: func(_ *http.Request, status int) bool { return status == http.StatusTeapot }}
	refused := actions.APIKeyRevoke.Denied(actions.APIKeyRevokeDetails{KeyID: "k-1"})
	for _, c := range []struct {
		request string
		options audithttp.Options
		logged  []slog.Attr
		want    string
	}{
		{request: "GET / 200"},
		{request: "GET / 304"},
		{request: "POST / 201", want: "http.request success"},
		{request: "PUT / 302", want: "http.request success"},
		{request: "GET / 401", want: "http.request denied"},
		{request: "GET / 403", want: "http.request denied"},
		{request: "GET / 429", want: "rate_limit.deny denied"},
		{request: "GET / 404", want: "http.request failure"},
		{request: "DELETE / 500", want: "http.request failure"},
		{request: "GET / 200", options: audithttp.Options{All: true}, want: "http.request success"},
		{request: "GET /healthz 503", options: skip},
		{request: "GET /static/a 404", options: skip},
		{request: "POST /static/../admin 200", options: skip, want: "http.request success"},
		{request: "POST /healthzz 200", options: skip, want: "http.request success"},
		{request: "POST / 200", options: teapots},
		{request: "GET / 418", options: teapots, want: "http.request failure"},
		{request: "DELETE / 204", logged: []slog.Attr{revoked}, want: "api_key.revoke success"},
		{request: "DELETE / 403", logged: []slog.Attr{refused}, want: "api_key.revoke denied"},
		{request: "DELETE / 500", logged: []slog.Attr{revoked}, want: "api_key.revoke success, http.request failure"},
	} {
		words := strings.Fields(c.request)
		events, _ := serve(t, c.options, httptest.NewRequest(words[0], words[1], nil), answer(Must(strconv.Atoi(words[2])), c.logged...))
		Equal(t, c.request, brief(events), c.want)
	}
}

func TestInnerCodeCompletesThePendingEvent(t *testing.T) {
	rec, mux := audittest.New(t, audittest.Options{}), http.NewServeMux()
	subject := schema.Subject{Type: "apiKey", ID: "k-9"}
	mux.HandleFunc("POST /keys/{id}", func(w http.ResponseWriter, r *http.Request) {
		ctx := slogaudit.WithSubject(r.Context(), subject)
		audithttp.SetWorkspace(ctx, "w-1")
		audithttp.SetTarget(ctx, schema.Target{Type: "key", ID: r.PathValue("id")})
		audithttp.SetDetails(ctx, actions.HTTPRequestDetails{EndpointGroup: "keys"})
		audithttp.SetDetails(ctx, actions.HTTPRequestDetails{ErrorCategory: "conflict"})
		rec.Logger().InfoContext(r.Context(), "", revoked)
		Must(io.Copy(io.Discard, r.Body))
		http.Error(w, "no", http.StatusConflict)
	})
	r := httptest.NewRequest(http.MethodPost, "/keys/k-1?token=s3cret", strings.NewReader("12345"))
	r.Header = http.Header{"User-Agent": {"curl"}, "X-Request-Id": {"r-1"}, "Authorization": {"Bearer s3cret"}}
	audithttp.Middleware(rec.Logger(), audithttp.Options{})(mux).ServeHTTP(httptest.NewRecorder(), r)

	own := schema.Event{
		Action: "api_key.revoke", Outcome: schema.Success, RequestID: "r-1", Subject: subject, WorkspaceID: "w-1",
		Target: schema.Target{Type: "key", ID: "k-1"}, Details: map[string]any{"keyId": "k-1"},
		HTTP: schema.HTTP{Method: "POST", Path: "/keys/k-1", Route: "/keys/{id}", IP: "192.0.2.1", UserAgent: "curl"},
	}
	generic := own
	generic.Action, generic.Outcome, generic.Details = "http.request", schema.Failure, map[string]any{"endpointGroup": "keys", "errorCategory": "conflict"}
	generic.HTTP.Status, generic.HTTP.BytesIn, generic.HTTP.BytesOut = 409, 5, 3
	rec.Expect(own, generic)
}

func TestAPanicIsRecordedAndGoesOn(t *testing.T) {
	rec := audittest.New(t, audittest.Options{})
	defer func() {
		Equal(t, "panic", recover(), any("boom"))
		Equal(t, "events", brief(rec.Events()), "api_key.revoke denied, http.request failure")
		Equal(t, "status", rec.Events()[1].HTTP.Status, 500)
	}()
	boom := http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		rec.Logger().InfoContext(r.Context(), "", actions.APIKeyRevoke.Denied(actions.APIKeyRevokeDetails{KeyID: "k-1"}))
		panic("boom")
	})
	audithttp.Middleware(rec.Logger(), audithttp.Options{Route: func(*http.Request) string { panic("no route") }})(boom).ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil))
}

func TestRequestIDs(t *testing.T) {
	for id, kept := range map[string]bool{
		"7f3c-a.b_c:1": true, "": false, "two words": false, "<script>": false, "=1+1": false, strings.Repeat("a", 129): false, "token=abc": false,
	} {
		r := httptest.NewRequest(http.MethodPost, "/", nil)
		r.Header.Set("X-Request-Id", id)
		events, w := serve(t, audithttp.Options{}, r, answer(200))
		if got := events[0].RequestID; got == "" || got != w.Header().Get("X-Request-Id") || (got == id) != kept {
			t.Errorf("%q became %q, and %q was echoed", id, got, w.Header().Get("X-Request-Id"))
		}
	}
}

func TestIDsFollowARequestAcrossServices(t *testing.T) {
	const trace = "4bf92f3577b34da6a3ce929d0e0e4736"
	for parent, want := range map[string]string{
		"00-" + trace + "-00f067aa0ba902b7-01":                   trace,
		"00-" + strings.Repeat("0", 32) + "-00f067aa0ba902b7-01": "",
		"ff-" + trace + "-00f067aa0ba902b7-01":                   "",
		"junk":                                                   "",
	} {
		far := audittest.New(t, audittest.Options{})
		peer := httptest.NewServer(audithttp.Middleware(far.Logger(), audithttp.Options{})(http.NotFoundHandler()))
		r := httptest.NewRequest(http.MethodPost, "/", nil)
		r.Header.Set("Traceparent", parent)
		near, _ := serve(t, audithttp.Options{}, r, func(_ *slog.Logger, _ http.ResponseWriter, r *http.Request) {
			out := Must(http.NewRequestWithContext(r.Context(), http.MethodGet, peer.URL, nil))
			response, err := (&http.Client{Transport: audithttp.Transport(nil)}).Do(out)
			Check(t, err)
			response.Body.Close()
			Equal(t, "the caller's headers", len(out.Header), 0)
		})
		peer.Close()
		Equal(t, "ids", []string{far.Events()[0].RequestID, far.Events()[0].TraceID, near[0].TraceID}, []string{near[0].RequestID, want, want})
	}
}

func TestAddress(t *testing.T) {
	trusted := []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}
	for _, c := range []struct {
		proxies               []netip.Prefix
		peer, forwarded, want string
	}{
		{nil, "192.0.2.1:1", "203.0.113.5", "192.0.2.1"},
		{trusted, "198.51.100.1:1", "203.0.113.5", "198.51.100.1"},
		{trusted, "192.0.2.1:1", "198.51.100.66, 203.0.113.5, 192.0.2.2", "203.0.113.5"},
		{trusted, "[::ffff:192.0.2.1]:1", "[2001:db8::1]:443", "2001:db8::1"},
		{trusted, "192.0.2.1:1", "203.0.113.5, junk", "192.0.2.1"},
	} {
		r := httptest.NewRequest(http.MethodPost, "/", nil)
		r.RemoteAddr = c.peer
		r.Header.Set("X-Forwarded-For", c.forwarded)
		events, _ := serve(t, audithttp.Options{TrustedProxies: c.proxies}, r, answer(200))
		Equal(t, c.forwarded, events[0].HTTP.IP, c.want)
	}
}

func TestStreamingBehavesAsWithoutTheMiddleware(t *testing.T) {
	const large = 8 << 20
	rec, mux, seen := audittest.New(t, audittest.Options{}), http.NewServeMux(), make(chan struct{})
	mux.HandleFunc("/events", func(w http.ResponseWriter, _ *http.Request) {
		Check(t, http.NewResponseController(w).SetWriteDeadline(time.Now().Add(Patience)))
		fmt.Fprint(w, "data: 1\n")
		w.(http.Flusher).Flush()
		<-seen
	})
	mux.HandleFunc("/hijack", func(w http.ResponseWriter, _ *http.Request) {
		conn, _, err := http.NewResponseController(w).Hijack()
		Check(t, err)
		fmt.Fprint(conn, "HTTP/1.1 200 OK\r\n\r\nraw\n")
		conn.Close()
	})
	mux.HandleFunc("/hints", func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(http.StatusEarlyHints)
		http.Error(w, "late", http.StatusForbidden)
	})
	mux.HandleFunc("/large", func(w http.ResponseWriter, r *http.Request) {
		Must(io.Copy(w, io.LimitReader(strings.NewReader(string(Must(io.ReadAll(r.Body)))), large)))
	})
	for _, capture := range []*audithttp.Capture{nil, {}} {
		server := httptest.NewServer(audithttp.Middleware(rec.Logger(), audithttp.Options{Capture: capture})(mux))
		hints := 0
		ctx := httptrace.WithClientTrace(context.Background(), &httptrace.ClientTrace{
			Got1xxResponse: func(int, textproto.MIMEHeader) error { hints++; return nil },
		})
		for _, c := range []struct {
			path, send, line string
			status           int
			out              int64
		}{
			{"/events", "", "data: 1\n", 200, 8},
			{"/hijack", "", "raw\n", 101, 0},
			{"/hints", "", "late\n", 403, 5},
			{"/large", strings.Repeat("x", large-1) + "\n", strings.Repeat("x", large-1) + "\n", 200, large},
		} {
			before := len(rec.Events())
			response, err := server.Client().Do(Must(http.NewRequestWithContext(ctx, http.MethodPost, server.URL+c.path, strings.NewReader(c.send))))
			Check(t, err)
			if Must(bufio.NewReader(response.Body).ReadString('\n')) != c.line {
				t.Errorf("%s: wrong body", c.path)
			}
			if c.path == "/events" {
				seen <- struct{}{}
			}
			response.Body.Close()
			Eventually(t, "the request is recorded", func() bool { return len(rec.Events()) > before })
			got := rec.Events()[before].HTTP
			Equal(t, c.path, []int64{int64(got.Status), got.BytesIn, got.BytesOut}, []int64{int64(c.status), int64(len(c.send)), c.out})
		}
		Equal(t, "early hints", hints, 1)
		server.Close()
	}
}

func TestMuxRefusesRoutesWithoutADuty(t *testing.T) {
	for pattern, duties := range map[string][]audithttp.Duty{
		"POST /a": nil, "/a": nil, "example.com/": nil, "PURGE /a": nil, "PUT /a": {audithttp.Exempt(" ")},
	} {
		func() {
			defer func() { Contains(t, fmt.Sprint(recover()), pattern, "audithttp.Action") }()
			audithttp.NewMux(slog.Default()).Handle(pattern, http.NotFoundHandler(), duties...)
		}()
	}
}

func TestMuxRecordsAnActionThatTheRouteForgot(t *testing.T) {
	for path, want := range map[string]string{
		"/logs": "api_key.revoke success", "/fails": "http.request failure", "/exempt": "http.request success",
		"/forgets": "api_key.revoke success [{action missing} {details.keyId missing}]",
		"/moved":   "http.request success [{action missing}]",
		"/other":   "auth.refresh success, api_key.revoke success [{action missing} {details.keyId missing}]",
	} {
		rec := audittest.New(t, audittest.Options{AllowViolations: true})
		mux := audithttp.NewMux(rec.Logger())
		handle := func(path string, duty audithttp.Duty, status int, logged ...slog.Attr) {
			mux.HandleFunc("DELETE "+path, func(w http.ResponseWriter, r *http.Request) { answer(status, logged...)(rec.Logger(), w, r) }, duty)
		}
		revoke := audithttp.Action(actions.APIKeyRevoke)
		handle("/logs", revoke, 200, revoked)
		handle("/forgets", revoke, 200)
		handle("/other", revoke, 200, actions.AuthRefresh.Success(actions.AuthRefreshDetails{}))
		handle("/moved", revoke, 302)
		handle("/fails", revoke, 404)
		handle("/exempt", audithttp.Exempt("it changes nothing"), 200)
		audithttp.Middleware(rec.Logger(), audithttp.Options{})(mux).ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(http.MethodDelete, path, nil))
		events := rec.Events()
		last := events[len(events)-1]
		Equal(t, path, strings.TrimSuffix(fmt.Sprint(brief(events), " ", last.Violations), " []"), want)
		Equal(t, "route", last.HTTP.Route, path)
	}
}
