package actions

import "github.com/slogtrail/slogtrail/schema"

// APIKeyCreate is api_key.create.
var APIKeyCreate = schema.Define[APIKeyCreateDetails]("api_key.create", "An API key was issued.",
	schema.Alias("key.create"))

// APIKeyCreateDetails is the allow-list of [APIKeyCreate].
type APIKeyCreateDetails struct {
	KeyID  string `json:"keyId"`
	Label  string `json:"label,omitempty"`
	Reason string `json:"reason,omitempty"`
}

// APIKeyRevoke is api_key.revoke.
var APIKeyRevoke = schema.Define[APIKeyRevokeDetails]("api_key.revoke", "An API key was revoked.",
	schema.Alias("key.revoke"))

// APIKeyRevokeDetails is the allow-list of [APIKeyRevoke].
type APIKeyRevokeDetails struct {
	KeyID  string `json:"keyId"`
	Label  string `json:"label,omitempty"`
	Reason string `json:"reason,omitempty"`
}

// APIKeyScopeChange is api_key.scope_change.
var APIKeyScopeChange = schema.Define[APIKeyScopeChangeDetails]("api_key.scope_change", "An API key's scopes were changed.",
	schema.Alias("key.scope_change"))

// APIKeyScopeChangeDetails is the allow-list of [APIKeyScopeChange].
type APIKeyScopeChangeDetails struct {
	KeyID  string                  `json:"keyId,omitempty"`
	Scopes schema.Change[[]string] `json:"scopes,omitzero"`
	Reason string                  `json:"reason,omitempty"`
}

// APIKeyDebugToggle is api_key.debug_toggle.
var APIKeyDebugToggle = schema.Define[APIKeyDebugToggleDetails]("api_key.debug_toggle", "Debugging was switched on or off for an API key.",
	schema.Alias("key.debug_toggle"))

// APIKeyDebugToggleDetails is the allow-list of [APIKeyDebugToggle].
type APIKeyDebugToggleDetails struct {
	KeyID  string              `json:"keyId,omitempty"`
	Debug  schema.Change[bool] `json:"debug,omitzero"`
	Reason string              `json:"reason,omitempty"`
}

// APIKeyRateLimitOverrideChange is api_key.rate_limit_override_change.
var APIKeyRateLimitOverrideChange = schema.Define[APIKeyRateLimitOverrideChangeDetails]("api_key.rate_limit_override_change", "An API key's own rate limit was changed.",
	schema.Alias("key.rate_limit_override_change"))

// APIKeyRateLimitOverrideChangeDetails is the allow-list of [APIKeyRateLimitOverrideChange].
type APIKeyRateLimitOverrideChangeDetails struct {
	KeyID     string             `json:"keyId,omitempty"`
	RateLimit schema.Change[int] `json:"rateLimit,omitzero"`
	Reason    string             `json:"reason,omitempty"`
}

// PrincipalCreate is principal.create.
var PrincipalCreate = schema.Define[PrincipalCreateDetails]("principal.create", "A principal was created.")

// PrincipalCreateDetails is the allow-list of [PrincipalCreate].
type PrincipalCreateDetails struct {
	PrincipalID string `json:"principalId,omitempty"`
	Reason      string `json:"reason,omitempty"`
}

// PrincipalUpdate is principal.update.
var PrincipalUpdate = schema.Define[PrincipalUpdateDetails]("principal.update", "A principal was changed.")

// PrincipalUpdateDetails is the allow-list of [PrincipalUpdate].
type PrincipalUpdateDetails struct {
	PrincipalID string `json:"principalId,omitempty"`
	Reason      string `json:"reason,omitempty"`
}

// PrincipalDelete is principal.delete.
var PrincipalDelete = schema.Define[PrincipalDeleteDetails]("principal.delete", "A principal was deleted.")

// PrincipalDeleteDetails is the allow-list of [PrincipalDelete].
type PrincipalDeleteDetails struct {
	PrincipalID string `json:"principalId,omitempty"`
	Reason      string `json:"reason,omitempty"`
}
