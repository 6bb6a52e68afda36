package actions

import "github.com/slogtrail/slogtrail/schema"

// AuthLogin is auth.login.
var AuthLogin = schema.Define[AuthLoginDetails]("auth.login", "Someone signed in.")

// AuthLoginDetails is the allow-list of [AuthLogin].
type AuthLoginDetails struct {
	Scheme string `json:"scheme,omitempty"`
	Reason string `json:"reason,omitempty"`
}

// AuthLogout is auth.logout.
var AuthLogout = schema.Define[AuthLogoutDetails]("auth.logout", "Someone signed out.")

// AuthLogoutDetails is the allow-list of [AuthLogout].
type AuthLogoutDetails struct {
	Scheme string `json:"scheme,omitempty"`
	Reason string `json:"reason,omitempty"`
}

// AuthRefresh is auth.refresh.
var AuthRefresh = schema.Define[AuthRefreshDetails]("auth.refresh", "A session was refreshed.")

// AuthRefreshDetails is the allow-list of [AuthRefresh].
type AuthRefreshDetails struct {
	Scheme string `json:"scheme,omitempty"`
	Reason string `json:"reason,omitempty"`
}

// AuthBootstrapUse is auth.bootstrap_use.
var AuthBootstrapUse = schema.Define[AuthBootstrapUseDetails]("auth.bootstrap_use", "The bootstrap credential was used.")

// AuthBootstrapUseDetails is the allow-list of [AuthBootstrapUse].
type AuthBootstrapUseDetails struct {
	Scheme string `json:"scheme,omitempty"`
	Reason string `json:"reason,omitempty"`
}

// AuthCSRFRejected is auth.csrf_rejected.
var AuthCSRFRejected = schema.Define[AuthCSRFRejectedDetails]("auth.csrf_rejected", "A request failed the cross-site check.")

// AuthCSRFRejectedDetails is the allow-list of [AuthCSRFRejected].
type AuthCSRFRejectedDetails struct {
	Scheme string `json:"scheme,omitempty"`
	Reason string `json:"reason,omitempty"`
}

// AuthDeviceToken is auth.device.token.
var AuthDeviceToken = schema.Define[AuthDeviceTokenDetails]("auth.device.token", "A device asked for its token.")

// AuthDeviceTokenDetails is the allow-list of [AuthDeviceToken].
type AuthDeviceTokenDetails struct {
	Scheme string `json:"scheme,omitempty"`
	Reason string `json:"reason,omitempty"`
}

// AuthDeviceAuthorize is auth.device.authorize.
var AuthDeviceAuthorize = schema.Define[AuthDeviceAuthorizeDetails]("auth.device.authorize", "A device began to sign in.")

// AuthDeviceAuthorizeDetails is the allow-list of [AuthDeviceAuthorize].
type AuthDeviceAuthorizeDetails struct {
	UserCode string `json:"userCode,omitempty" audit:"description=the code shown to the user; never the device code"`
	Reason   string `json:"reason,omitempty"`
}

// AuthAPIDenied is auth.api_denied.
var AuthAPIDenied = schema.Define[AuthAPIDeniedDetails]("auth.api_denied", "An API call lacked a credential or a scope.",
	schema.DefaultOutcome(schema.Denied))

// AuthAPIDeniedDetails is the allow-list of [AuthAPIDenied].
type AuthAPIDeniedDetails struct {
	RequiredScope string `json:"requiredScope,omitempty"`
	Reason        string `json:"reason,omitempty"`
}

// AuthBootstrap is auth.bootstrap.
var AuthBootstrap = schema.Define[AuthBootstrapDetails]("auth.bootstrap", "The first credential was set up.")

// AuthBootstrapDetails is the allow-list of [AuthBootstrap].
type AuthBootstrapDetails struct {
	Fingerprint schema.Fingerprint `json:"fingerprint,omitempty"`
	Reason      string             `json:"reason,omitempty"`
}

// AuthRecover is auth.recover.
var AuthRecover = schema.Define[AuthRecoverDetails]("auth.recover", "Access was recovered.")

// AuthRecoverDetails is the allow-list of [AuthRecover].
type AuthRecoverDetails struct {
	Fingerprint schema.Fingerprint `json:"fingerprint,omitempty"`
	Reason      string             `json:"reason,omitempty"`
}

// AuthReject is auth.reject.
var AuthReject = schema.Define[AuthRejectDetails]("auth.reject", "A credential was rejected.",
	schema.DefaultOutcome(schema.Denied))

// AuthRejectDetails is the allow-list of [AuthReject].
type AuthRejectDetails struct {
	Fingerprint schema.Fingerprint `json:"fingerprint,omitempty"`
	Reason      string             `json:"reason,omitempty"`
}
