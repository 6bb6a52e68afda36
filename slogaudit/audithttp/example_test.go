package audithttp_test

import (
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"

	"github.com/slogtrail/slogtrail/schema/actions"
	"github.com/slogtrail/slogtrail/slogaudit/audithttp"
)

func ExampleMiddleware() {
	// In a service this is slog.New(h), with a slogaudit handler.
	log := slog.New(slog.NewTextHandler(os.Stdout, &slog.HandlerOptions{ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
		if a.Key != "action" && a.Key != "outcome" && a.Key != "status" {
			return slog.Attr{}
		}
		return a
	}}))
	mux := audithttp.NewMux(log)
	mux.HandleFunc("DELETE /keys/{id}", func(w http.ResponseWriter, _ *http.Request) {
		http.Error(w, "not yours", http.StatusForbidden)
	}, audithttp.Action(actions.APIKeyRevoke))
	service := audithttp.Middleware(log, audithttp.Options{Skip: []string{"/healthz"}})(mux)

	w := httptest.NewRecorder()
	service.ServeHTTP(w, httptest.NewRequest(http.MethodDelete, "/keys/k-1", nil))
	fmt.Println(w.Header().Get("X-Request-Id") != "")
	// Output:
	// action=http.request outcome=denied http.status=403
	// true
}
