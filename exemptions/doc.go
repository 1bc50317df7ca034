// Package exemptions decides who is let off a limit, and how far.
//
// There are three sources, asked in this order:
//
//   - [Bypass] lists, fixed in the bot's configuration;
//   - [Grants], which people give and revoke while the bot runs, and each
//     [Schedule], which recurs;
//   - a check function of the developer's own.
//
// Anyone can create a server and invite a bot, so whatever a server's admins
// control reaches only so far: a server's grant and a permission bypass give
// [InServer]. All else comes from the bot's owner and gives [Everywhere]. What
// each reach lifts is for the caller of this package to say.
//
// Nothing here does I/O. The engine in package ratelimit stores grants and keeps
// its own Grants up to date; its users need only this package's plain types.
package exemptions
