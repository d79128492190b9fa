# One option, at or before contact.

string id
Body ego
Body[] others
