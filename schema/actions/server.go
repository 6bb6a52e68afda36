package actions

import "github.com/slogtrail/slogtrail/schema"

// ServerStartNoAuth is server.start_no_auth.
var ServerStartNoAuth = schema.Define[ServerStartNoAuthDetails]("server.start_no_auth", "A server started without authentication.")

// ServerStartNoAuthDetails is the allow-list of [ServerStartNoAuth].
type ServerStartNoAuthDetails struct {
	BindAddress string `json:"bindAddress,omitempty"`
	Reason      string `json:"reason,omitempty"`
}

// RateLimitDeny is rate_limit.deny.
var RateLimitDeny = schema.Define[RateLimitDenyDetails]("rate_limit.deny", "A request exceeded a rate limit.",
	schema.DefaultOutcome(schema.Denied))

// RateLimitDenyDetails is the allow-list of [RateLimitDeny].
type RateLimitDenyDetails struct {
	LimitName string `json:"limitName,omitempty"`
	Reason    string `json:"reason,omitempty"`
}

// HTTPRequest is http.request.
var HTTPRequest = schema.Define[HTTPRequestDetails]("http.request", "An HTTP request that has no action of its own.",
	schema.Alias("operator.allow"), schema.Alias("operator.deny"))

// HTTPRequestDetails is the allow-list of [HTTPRequest].
type HTTPRequestDetails struct {
	EndpointGroup string `json:"endpointGroup,omitempty"`
	ErrorCategory string `json:"errorCategory,omitempty"`
	ErrorMessage  string `json:"errorMessage,omitempty"`
	ReplayedFrom  string `json:"replayedFrom,omitempty"`
	Reason        string `json:"reason,omitempty"`
}
