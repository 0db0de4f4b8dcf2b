//! Internal to pirql: answers requests from a stored database, in process or over HTTP.
