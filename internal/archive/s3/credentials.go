package s3

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/minio/minio-go/v7/pkg/credentials"
)

// logins chooses where credentials come from. The library's own chain tries one source after
// another and hides their errors, so a broken profile would end as an anonymous request.
type logins struct {
	region    string
	isAWS     bool
	profile   profile
	transport *http.Transport
}

// login is one source of credentials. It implements credentials.Provider.
type login struct {
	origin   string
	retrieve func(*credentials.CredContext) (credentials.Value, error)
	renewAt  time.Time // zero if they do not expire
}

// errNoCredentials marks a failure to get credentials, as opposed to a store that refuses them.
var errNoCredentials = errors.New("cannot get credentials")

func (l *login) RetrieveWithCredContext(cc *credentials.CredContext) (credentials.Value, error) {
	value, err := l.retrieve(cc)
	if err == nil && (value.AccessKeyID == "" || value.SecretAccessKey == "") {
		err = errors.New("the access key's id or its secret is missing")
	}
	if err != nil {
		return value, fmt.Errorf("%w from %s: %w", errNoCredentials, l.origin, err)
	}
	l.renewAt = time.Time{}
	if !value.Expiration.IsZero() {
		l.renewAt = time.Now().Add(time.Until(value.Expiration) / 2)
	}
	return value, nil
}

func (l *login) Retrieve() (credentials.Value, error) { return l.RetrieveWithCredContext(nil) }

func (l *login) IsExpired() bool { return !l.renewAt.IsZero() && time.Now().After(l.renewAt) }

// choose goes by the order of AWS's tools.
func (ls logins) choose(o Access) *login {
	fromProfile := ls.ofProfile(ls.profile, 0)
	switch {
	case o.AccessKeyID != "" || o.SecretAccessKey != "":
		return fixed("the sink's keys", o.AccessKeyID, o.SecretAccessKey, o.SessionToken)
	case o.Profile != "" && fromProfile != nil:
		return fromProfile
	case os.Getenv("AWS_ACCESS_KEY_ID") != "" || os.Getenv("AWS_SECRET_ACCESS_KEY") != "":
		return ofEnvironment()
	case os.Getenv("AWS_WEB_IDENTITY_TOKEN_FILE") != "":
		return ls.webIdentity("the web identity", os.Getenv("AWS_WEB_IDENTITY_TOKEN_FILE"), os.Getenv("AWS_ROLE_ARN"))
	case fromProfile != nil:
		return fromProfile
	}
	return ls.ofMachine()
}

func fixed(origin, id, secret, token string) *login {
	return &login{origin: origin, retrieve: func(*credentials.CredContext) (credentials.Value, error) {
		// A secret that was made from a file often ends in a line end.
		return credentials.Value{
			AccessKeyID: strings.TrimSpace(id), SecretAccessKey: strings.TrimSpace(secret), SessionToken: strings.TrimSpace(token),
			SignerType: credentials.SignatureV4,
		}, nil
	}}
}

func failing(origin, why string) *login {
	return &login{origin: origin, retrieve: func(*credentials.CredContext) (credentials.Value, error) {
		return credentials.Value{}, errors.New(why)
	}}
}

func ofEnvironment() *login {
	return fixed("AWS_ACCESS_KEY_ID", os.Getenv("AWS_ACCESS_KEY_ID"), os.Getenv("AWS_SECRET_ACCESS_KEY"), os.Getenv("AWS_SESSION_TOKEN"))
}

// ofProfile returns nil for a profile that says nothing of credentials. Depth counts the roles that lead to it.
func (ls logins) ofProfile(p profile, depth int) *login {
	const maxDepth = 8
	origin := fmt.Sprintf("the AWS profile %q", p.name)
	hasKeys := p.get("aws_access_key_id") != ""
	isRole := p.get("role_arn") != "" && (depth == 0 || !hasKeys) // a role's source may be the keys of its own profile
	switch {
	case isRole && p.get("web_identity_token_file") != "":
		return ls.webIdentity(origin, p.get("web_identity_token_file"), p.get("role_arn"))
	case isRole && depth == maxDepth:
		return failing(origin, "its source_profile leads in a circle")
	case isRole:
		return ls.assumeRole(origin, p, ls.sourceOf(p, depth))
	case hasKeys:
		return &login{origin: origin, retrieve: func(cc *credentials.CredContext) (credentials.Value, error) {
			now, err := loadProfile(p.name) // the keys may have been changed since
			if err != nil {
				return credentials.Value{}, err
			}
			return fixed(origin, now.get("aws_access_key_id"), now.get("aws_secret_access_key"), now.get("aws_session_token")).retrieve(cc)
		}}
	case p.get("credential_process") != "":
		return &login{origin: origin, retrieve: func(*credentials.CredContext) (credentials.Value, error) {
			return runCredentialProcess(p.get("credential_process"))
		}}
	case p.get("sso_role_name") != "":
		return &login{origin: origin, retrieve: (&credentials.FileAWSCredentials{Profile: p.name}).RetrieveWithCredContext}
	}
	return nil
}

// sourceOf returns the credentials with which a profile's role is assumed.
func (ls logins) sourceOf(p profile, depth int) *login {
	switch name := p.get("source_profile"); {
	case name != "":
		return cmp.Or(ls.ofProfile(p.other(name), depth+1), failing(fmt.Sprintf("the AWS profile %q", name), "it has none"))
	case p.get("credential_source") == "Environment":
		return ofEnvironment()
	case p.get("credential_source") != "":
		return ls.ofMachine()
	}
	return failing("its source", "a role needs source_profile, credential_source or web_identity_token_file")
}

// sts returns the address of the service that hands out roles, and a client for it.
func (ls logins) sts() (endpoint string, client *http.Client) {
	if endpoint := ls.profile.endpoint("sts"); endpoint != "" {
		return endpoint, &http.Client{Transport: ls.transport, Timeout: patience}
	}
	endpoint = "https://sts." + cmp.Or(ls.region, "us-east-1") + ".amazonaws.com"
	if strings.HasPrefix(ls.region, "cn-") {
		endpoint += ".cn"
	}
	return endpoint, &http.Client{Timeout: patience}
}

func (ls logins) webIdentity(origin, tokenFile, role string) *login {
	endpoint, client := ls.sts()
	source := &credentials.STSWebIdentity{
		Client: client, STSEndpoint: endpoint, RoleARN: role,
		GetWebIDTokenExpiry: func() (*credentials.WebIdentityToken, error) {
			text, err := os.ReadFile(tokenFile) // Kubernetes replaces it now and then
			return &credentials.WebIdentityToken{Token: strings.TrimSpace(string(text))}, err
		},
	}
	return &login{origin: origin, retrieve: source.RetrieveWithCredContext}
}

func (ls logins) assumeRole(origin string, p profile, source *login) *login {
	endpoint, client := ls.sts()
	return &login{origin: origin, retrieve: func(cc *credentials.CredContext) (credentials.Value, error) {
		own, err := source.retrieve(cc)
		if err != nil {
			return own, fmt.Errorf("%s: %w", source.origin, err)
		}
		role := credentials.STSAssumeRole{Client: client, STSEndpoint: endpoint, Options: credentials.STSAssumeRoleOptions{
			AccessKey: own.AccessKeyID, SecretKey: own.SecretAccessKey, SessionToken: own.SessionToken, Location: cmp.Or(ls.region, "us-east-1"),
			RoleARN: p.get("role_arn"), RoleSessionName: cmp.Or(p.get("role_session_name"), "slogtrail"), ExternalID: p.get("external_id"),
		}}
		return role.RetrieveWithCredContext(cc)
	}}
}

// ofMachine returns the role of the container or the instance. An instance's
// metadata is not asked on behalf of another vendor's store, which could not use the role.
func (ls logins) ofMachine() *login {
	source := &credentials.IAM{Client: &http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: 2 * time.Second}}
	if os.Getenv("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI") != "" || os.Getenv("AWS_CONTAINER_CREDENTIALS_FULL_URI") != "" {
		return &login{origin: "the container's role", retrieve: source.RetrieveWithCredContext}
	}
	source.Endpoint = os.Getenv("AWS_EC2_METADATA_SERVICE_ENDPOINT")
	if strings.EqualFold(os.Getenv("AWS_EC2_METADATA_DISABLED"), "true") || !ls.isAWS && source.Endpoint == "" {
		return failing("anywhere", "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, or the sink's access_key_id and secret_access_key")
	}
	return &login{origin: "the instance's role (no keys or profile are set)", retrieve: source.RetrieveWithCredContext}
}
