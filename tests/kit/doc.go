// Package kit tests package participant with a real coordinator, and with service
// processes that are killed at named points. The test binary is also that service.
package kit
