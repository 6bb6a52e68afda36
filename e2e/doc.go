// Package e2e tests and measures the real binaries against real servers.
package e2e
