// Requests to the editor's server. Addresses are relative, and so carry the token.

// `status` is HTTP's, or 0 if the server did not answer.
export class ServerError extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

async function request(path, options) {
  let response, content;
  try {
    response = await fetch(path, options);
    const type = response.headers.get("content-type") ?? "";
    content =
      await response[type.includes("json") ? "json" : type.includes("octet") ? "arrayBuffer" : "text"]();
  } catch {
    throw new ServerError(
      "the editor does not answer; if it was stopped, run “topline edit” again and use its new address",
      0,
    );
  }
  if (!response.ok) throw new ServerError(content.error ?? content, response.status);
  return content;
}

export const get = (path, query = {}) => request(`${path}?${new URLSearchParams(query)}`);

export const post = (path, body, options = {}) =>
  request(path, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify(body),
    ...options,
  });

export const upload = (path, file) =>
  request(`${path}?${new URLSearchParams({ name: file.name })}`, { method: "POST", body: file });

// A least-recently-used cache of `size` values.
export class Recent extends Map {
  constructor(size) {
    super();
    this.limit = size;
  }

  // The value for a key, which `make` gives if there is none.
  take(key, make) {
    const value = this.has(key) ? this.get(key) : make?.();
    this.delete(key);
    if (value !== undefined) this.set(key, value);
    if (this.size > this.limit) this.delete(this.keys().next().value);
    return value;
  }
}
