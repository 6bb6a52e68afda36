package config

import (
	"errors"
	"fmt"
	"net"
	"strconv"

	"github.com/slogtrail/slogtrail/internal/natsconn"
	"github.com/slogtrail/slogtrail/internal/text/loopback"
)

// check reports the faults that matter to every command.
func (c *Config) check(src *source) {
	src.fail("data", checkPath(string(c.Data)))
	c.checkNATS(src)
	src.fail("stream.name", natsconn.CheckName(c.Stream.Name))
	src.fail("stream.prefix", natsconn.CheckPrefix(c.Stream.Prefix))
	c.checkSinks(src)
	c.checkTokens(src)
}

func (c *Config) warn(format string, args ...any) {
	c.Warnings = append(c.Warnings, fmt.Sprintf(format, args...))
}

func checkAddress(address string) error {
	_, port, err := net.SplitHostPort(address)
	_, portErr := strconv.ParseUint(port, 10, 16)
	if err != nil || portErr != nil {
		return errors.New("expected host:port, such as 127.0.0.1:8422")
	}
	return nil
}

func (c *Config) checkNATS(src *source) {
	n := c.NATS
	if (n.User == "") != (n.Password == "") && !src.failed("nats") {
		src.failf("nats.user", "expected both user and password")
	}
	if n.Token != "" && n.User != "" {
		src.failf("nats.token", "expected a token or a user, not both")
	}
	if n.APIPrefix != "" {
		src.fail("nats.api_prefix", n.API().Check())
	} else {
		src.fail("nats.domain", n.API().Check())
	}
	if n.URL != "" {
		src.fail("nats.url", natsconn.CheckURL(n.URL))
		if n.Listen != "" || n.Sync != "" || n.MaxStore != 0 {
			src.failf("nats.url", "listen, sync and max_store are for the embedded server, which url replaces")
		}
		_, err := n.ClientOptions()
		src.fail("nats", err)
	}
}

// checkServers reports the faults that matter only to a command that starts the servers.
func (c *Config) checkServers(src *source) {
	if c.Stream.Replicas > 5 || c.Stream.Replicas > 1 && c.NATS.URL == "" {
		src.failf("stream.replicas", "expected 1 with the embedded server, and up to 5 with a cluster")
	}
	src.fail("http.listen", checkAddress(c.HTTP.Listen))
	_, err := c.HTTP.TLS.Server()
	src.fail("http.tls", err)
	switch exposed := !loopback.Host(c.HTTP.Listen); {
	case exposed && c.HTTP.NoAuth:
		src.failf("http.listen", "without authentication, only a loopback address such as %s is allowed", DefaultHTTPListen)
	case exposed && c.HTTP.TLS == nil:
		c.warn("HTTP is served beyond loopback without TLS, so tokens travel in the clear; set http.tls or put a proxy in front")
	}
	n := c.NATS
	if n.URL != "" || src.failed("nats.url") {
		return
	}
	src.fail("nats.listen", checkAddress(n.Listen))
	if !loopback.Host(n.Listen) && n.Token == "" && n.User == "" && !src.failed("nats") {
		src.failf("nats.listen", "refusing to listen beyond loopback without credentials; set nats.token, or nats.user and nats.password")
	}
	if n.Credentials != "" || n.NKey != "" {
		src.failf("nats.credentials", "credentials and nkey need an external server; set its url")
	}
	if n.Domain != "" || n.APIPrefix != "" {
		src.failf("nats.domain", "domain and api_prefix need an external server; set its url")
	}
	_, err = n.TLS.Server()
	src.fail("nats.tls", err)
}
