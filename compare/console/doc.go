// Package console tests the web console in headless Chromium, under the build tag release.
package console
