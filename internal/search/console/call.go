package console

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/event/catalog"
	"github.com/slogtrail/slogtrail/internal/event/redact"
	"github.com/slogtrail/slogtrail/internal/search"
	"github.com/slogtrail/slogtrail/internal/search/indexdb"
	"github.com/slogtrail/slogtrail/internal/search/token"
	"github.com/slogtrail/slogtrail/internal/text"
	"github.com/slogtrail/slogtrail/schema/actions"
)

// Limits of the API.
const (
	queryTimeout = 30 * time.Second
	writeTimeout = 30 * time.Second // for each part of a reply
	maxStreams   = 64
)

// call is a request whose token and parameters have been checked.
type call struct {
	w      http.ResponseWriter
	r      *http.Request
	token  *token.Token
	params url.Values
	// filter never reaches beyond the token's workspace.
	filter search.Filter
}

// refusal is an error whose text is for the client.
type refusal struct {
	status int
	text   string
}

func (r *refusal) Error() string { return r.text }

// dispatch checks a request and has its route serve it.
func (c *console) dispatch(route route, w http.ResponseWriter, r *http.Request) {
	k := &call{w: w, r: r, token: r.Context().Value(tokenKey{}).(*token.Token)}
	err := k.parse(route)
	if err == nil && c.Index == nil && route.pattern != "GET /v1/status" {
		err = &refusal{http.StatusNotImplemented, "this shipper has no index; add a sink of type index to its configuration"}
	}
	if err == nil {
		err = route.serve(c, k)
	}
	if errors.Is(err, errOtherWorkspace) {
		c.audit.WarnContext(r.Context(), "a token asked for another workspace",
			actions.AuthAPIDenied.Denied(actions.AuthAPIDeniedDetails{RequiredScope: "admin"}))
	}
	if err != nil && r.Context().Err() == nil {
		c.fail(w, err)
	}
}

var errOtherWorkspace = &refusal{http.StatusForbidden, `parameter "workspaceId": this token is limited to one workspace`}

// parse reads the request's parameters, and narrows its filter to the token's workspace.
func (k *call) parse(route route) (err error) {
	k.params, err = url.ParseQuery(k.r.URL.RawQuery)
	if err != nil {
		return &refusal{http.StatusBadRequest, "the query is malformed: " + err.Error()}
	}
	others := route.params
	if !route.filtered {
		others = nil
		for _, name := range slices.Sorted(maps.Keys(k.params)) {
			if !slices.Contains(route.params, name) {
				return &search.ParamError{Param: text.Cut(name, event.MaxNameBytes), Err: errors.New("unknown")}
			}
		}
	}
	k.filter, err = search.Parse(k.params, time.Now(), others...)
	if err != nil {
		return err
	}
	if own := k.token.Workspace; own != "" {
		if slices.ContainsFunc(slices.Concat(k.filter.Asked(search.Workspace)...), func(asked string) bool { return asked != own }) {
			return errOtherWorkspace
		}
		k.filter = k.filter.With(search.Workspace, own)
	}
	return nil
}

// count reads a whole number of zero or more.
func (k *call) count(param string, fallback int) (int, error) {
	text := k.params.Get(param)
	if text == "" {
		return fallback, nil
	}
	n, err := strconv.ParseUint(text, 10, 31)
	if err != nil && !errors.Is(err, strconv.ErrRange) { // too large reads as the largest
		return 0, &search.ParamError{Param: param, Err: errors.New("expected a whole number that is not negative")}
	}
	return int(n), nil
}

func (k *call) ascending() (bool, error) {
	text := k.params.Get("orderAsc")
	ascending, err := strconv.ParseBool(text)
	if err != nil && text != "" {
		return false, &search.ParamError{Param: "orderAsc", Err: errors.New("expected true or false")}
	}
	return ascending, nil
}

// read returns the details of the audit.read event for this request.
func (k *call) read(operation string) event.Read {
	var pairs []string // not encoded, or a secret that was searched for would not be recognised
	for _, name := range slices.Sorted(maps.Keys(k.params)) {
		for _, value := range k.params[name] {
			if name != "cursor" && value != "" {
				pairs = append(pairs, name+"="+value)
			}
		}
	}
	return event.Read{Operation: operation, Filter: text.Cut(redact.Text(strings.Join(pairs, "&")), event.MaxTextBytes)}
}

// Coalescing is for the handler of the console's events, so that an open page or
// a flood of bad tokens does not bury real ones.
func Coalescing() map[string]time.Duration {
	return map[string]time.Duration{
		event.ActionRead: time.Minute, actions.AuthReject.Name(): time.Minute, actions.AuthAPIDenied.Name(): time.Minute,
	}
}

func (c *console) recordRead(k *call, operation string) {
	c.audit.InfoContext(k.r.Context(), "the trail was read", catalog.Read.Attr(k.read(operation)))
}

func reply[T any](w http.ResponseWriter, status int, body T) error {
	w.Header().Set("Content-Type", "application/json")
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(writeTimeout))
	w.WriteHeader(status)
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false) // events go out as they were published
	_ = encoder.Encode(body)     // the client has gone
	return nil
}

// fail answers with an error. The text of an unexpected one goes only to the log, since it may say too much.
func (c *console) fail(w http.ResponseWriter, err error) {
	var body struct {
		Error     string `json:"error"`
		Parameter string `json:"parameter,omitempty"`
	}
	status := http.StatusBadRequest
	if errors.Is(err, indexdb.ErrCursor) {
		err = &search.ParamError{Param: "cursor", Err: err}
	}
	if bad, ok := errors.AsType[*search.ParamError](err); ok {
		body.Error = bad.Error()
		body.Parameter = bad.Param
	} else if r, ok := errors.AsType[*refusal](err); ok {
		status, body.Error = r.status, r.text
	} else if errors.Is(err, context.DeadlineExceeded) {
		status = http.StatusGatewayTimeout
		body.Error = fmt.Sprintf("the query took more than %s; narrow its time range", queryTimeout)
	} else {
		c.Log.Error("an API request failed", "error", err)
		status, body.Error = http.StatusServiceUnavailable, "the shipper could not answer; its log has the cause"
	}
	_ = reply(w, status, body)
}
